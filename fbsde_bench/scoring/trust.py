"""Whether a policy's figures can be believed. Every test is a ratio, so units do not matter."""

from collections.abc import Iterator

import numpy as np

from fbsde_bench.api import NUMPY, Array, System
from fbsde_bench.networks.scales import typical_scales
from fbsde_bench.records import Scores
from fbsde_bench.scoring.claims import Claims
from fbsde_bench.scoring.faults import Diverged
from fbsde_bench.scoring.long_steps import long_steps
from fbsde_bench.scoring.sampling import mean_and_error
from fbsde_bench.scoring.shooting import amplification, instability
from fbsde_bench.scoring.sizes import or_one, ordinary_y_size, rms, y_size

# Errors of y, as multiples of its size, beyond which it means nothing.
_GARBAGE, _GARBAGE_IF_UNSTABLE = 10, 0.5
_GARBAGE_BESIDE_OWN_Y = 0.3
_EXPLOSION = 1e6
_MOST_UNEXPLAINED = 0.25
_NEGLIGIBLE_SCATTER = 0.005
_MOST_BIAS = 0.02
_STANDARD_ERRORS = 4
_MOST_REGRET_ERROR = 0.2


def uncertain_regret(system: System, scores: Scores) -> list[str]:
    """A warning if a regret that is a mean over paths has an error that matters."""
    regret, error = scores.regret or 0, scores.regret_se or 0
    # A good control's regret is near zero, where any error is a large share of it.
    size = abs(scores.reference or 0) or typical_scales(system).objective
    if error <= max(_MOST_REGRET_ERROR * abs(regret), _MOST_BIAS * size):
        return []
    return [
        f"The regret, {regret:.2g}, has a standard error of {error:.2g}, as a few paths decide "
        f"it; compare controls by objective."
    ]


class Trust:
    """Holds a policy's claims against the size that y has in the problem."""

    def __init__(self, claims: Claims) -> None:
        self._claims, self._system = claims, claims.system
        self._noise = next(iter(claims.noise))
        self._size, self._amplification = np.zeros(0), 1.0
        if self._system.m:
            self._size = y_size(self._system, claims.policy, self._noise)
            self._amplification = amplification(
                self._system, claims.policy, claims.first, self._noise, self._size
            )
        self._instability = instability(self._amplification)
        # Where y forgets its start, a small mismatch stands for a large error in y0.
        self._hidden = 1 / max(min(self._amplification, 1), np.finfo(float).eps)

    def refuse_explosion(self, start: float | None) -> None:
        """Raise `Diverged` if the residual is far above what training began with.

        A control that runs away takes the size of y with it, which would excuse any residual.
        """
        claims = self._claims
        residual = np.square(claims.mismatch).sum(axis=-1).mean()
        # A good control may make y far larger than usual, but then y fits its equation.
        fits = residual < np.sum(np.square(_GARBAGE_BESIDE_OWN_Y * claims.own_y_size))
        growth = _EXPLOSION if fits else _GARBAGE**2
        if start is None or residual <= growth * start:
            return
        # One constant control may leave y near zero, and a penalty's bias would then look huge.
        usual = np.maximum(
            ordinary_y_size(claims.system, self._noise), typical_scales(claims.system).y
        )
        if residual > growth * np.sum(usual**2):
            cause = f"the residual has grown from {start:.2g} to {residual:.2g}"
            raise Diverged(cause, self._instability, runaway=True)

    def refuse_garbage(self) -> None:
        """Raise `Diverged` if y is off by far more than its size."""
        claims = self._claims
        error = rms(claims.mismatch, axis=0)
        if self._instability and self._amplification < 1:
            bias = np.abs(claims.mismatch.mean(axis=0)) * self._hidden
            if np.any((bias > _GARBAGE_IF_UNSTABLE * claims.own_y_size) & (self._size > 0)):
                raise Diverged(f"y0 is off by about {bias.max():.2g}", self._instability)
        limit = _GARBAGE_IF_UNSTABLE if self._instability else _GARBAGE
        # The size leaves out what z adds to y, so a y that fits its equation is spared.
        suspect = (error >= _GARBAGE_BESIDE_OWN_Y * claims.own_y_size) & (self._size > 0)
        # Rare paths may be truly large, so every chunk has its say before a run is condemned.
        size, chunks = self._size, iter(claims.noise)
        while np.any(wrong := suspect & (error > limit * size)):
            if (noise := next(chunks, None)) is None:
                worst = np.argmax(wrong)
                raise Diverged(
                    f"{self._name(worst)} misses its equation by {error[worst]:.2g}, though its "
                    f"size is about {size[worst]:.2g}",
                    self._instability,
                )
            size = np.maximum(size, y_size(self._system, claims.policy, noise))

    def warnings(self) -> list[str]:
        too_long = long_steps(self._system, self._claims.first, self._noise, self._y_scale())
        if self._system.m == 0:
            return too_long
        return [*self._unexplained(), *self._disagreement(), *too_long]

    def false_claim(self, scores: Scores) -> list[str]:
        """A warning if the claimed value is far from the objective."""
        system, y0, value, objective = self._system, self._claims.y0, scores.value, scores.objective
        if system.m == 0 or value is None or objective is None:
            return []
        error = np.hypot(scores.value_se or 0, scores.objective_se or 0)
        # J may be near zero by chance, so what it is made of counts too.
        swing = system.initial_cost(NUMPY, y0 + self._size) - system.initial_cost(NUMPY, y0)
        size = np.nanmax([abs(objective), abs(swing), rms(self._claims.cost)])
        gap = abs(value - objective)
        if gap <= _MOST_BIAS * size + _STANDARD_ERRORS * error:
            return []
        return [
            f"The claimed value, {value:.5g}, is {gap:.2g} from what the control earns, "
            f"{objective:.5g}; quote objective, not value."
        ]

    def _unexplained(self) -> Iterator[str]:
        claims = self._claims
        left = claims.mismatch.var(axis=0)
        share = left / np.maximum((claims.explained - claims.mismatch).var(axis=0), left / 100)
        share = np.where(left > (_NEGLIGIBLE_SCATTER * self._y_scale()) ** 2, share, 0)
        if share.max() > _MOST_UNEXPLAINED:
            remedy = self._instability or "train longer, widen the networks or raise steps"
            yield (
                f"The residual of {self._name(share.argmax())} is {share.max():.0%} of the "
                f"variance that z had to explain, so y0 may be biased; {remedy}."
            )

    def _disagreement(self) -> Iterator[str]:
        gap, error = mean_and_error(self._claims.mismatch)
        share = np.abs(gap) * self._hidden / self._y_scale()
        share = np.where(np.abs(gap) > _STANDARD_ERRORS * error, share, 0)
        if share.max() > _MOST_BIAS:
            worst = share.argmax()
            remedy = self._instability or "train longer, or raise mu if the method is a penalty"
            yield (
                f"The two forms of y0 differ by {abs(gap[worst]):.2g}, which puts y0 off by "
                f"about {share[worst]:.1%} of the size of {self._name(worst)}; {remedy}."
            )

    def _y_scale(self) -> Array:
        return or_one(np.where(self._size > 0, np.maximum(self._size, np.abs(self._claims.y0)), 0))

    def _name(self, component: Array) -> str:
        return "y" if self._system.m == 1 else f"y[{component}]"
