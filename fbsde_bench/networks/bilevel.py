"""The parts of the bi-level method that no framework changes: its two losses and its schedule."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import count, islice
from math import ceil, floor
from typing import Any, ClassVar

from pydantic import Field, field_validator

from fbsde_bench.api.arrays import Array, Namespace
from fbsde_bench.api.euler import Paths
from fbsde_bench.api.search import Range, SearchSpace
from fbsde_bench.api.settings import require_positive
from fbsde_bench.api.system import System
from fbsde_bench.networks.solver import NetworkSolver

# Bounds the memory of follower batches that are simulated together.
_LONGEST_TURN = 20
_MOST_NOISE_VALUES = 2**22
# Enough to meet every number of follower updates that a whole κ has, up to many hundreds.
_TURNS_TO_LOOK_AT = 500


def leader_loss(xp: Namespace, system: System, paths: Paths) -> Array:
    """±J with the integral form of y0, E[∫l dt + g].

    That form is taken as y0 − E[y(T) − g], which has the same mean and less variance.
    """
    y0_integral = xp.mean(paths.y[0] - paths.mismatch, axis=0)
    return system.sign * (xp.mean(paths.cost) + system.initial_cost(xp, y0_integral))


class BilevelSolver(NetworkSolver):
    """A solver that alternates one leader update with κ follower updates."""

    citation: ClassVar[str] = """@misc{ji2022bilevel,
  author = {Ji, Shaolin and Peng, Shige and Peng, Ying and Zhang, Xichuan},
  title = {A deep learning method for solving stochastic optimal control problems driven by
           fully-coupled {FBSDEs}},
  year = {2022},
  note = {arXiv:2204.05796}
}"""
    search_space: ClassVar[SearchSpace] = NetworkSolver.search_space | {
        "kappa": Range(0.2, 20, log=True)
    }
    paper_preset: ClassVar[dict[str, Any]] = NetworkSolver.paper_preset | {"kappa": 19}

    kappa: float = Field(4, description="Follower updates for each leader update; may be 1/4")

    _positive_kappa = field_validator("kappa")(require_positive)

    def turns(self, system: System) -> Iterator[tuple[bool, int]]:
        """Without end: whether the leader updates now, and how many follower updates come next.

        Where one player has nothing to choose (k = 0 or m = 0), the other gets every update.
        """
        per_batch = system.steps * self.batch * max(system.d, system.n, system.k)
        longest = max(1, min(_LONGEST_TURN, _MOST_NOISE_VALUES // per_batch))
        while system.k == 0 or system.m == 0:
            yield (True, 0) if system.m == 0 else (False, longest)
        # Leader update j is update number ⌊j(κ + 1)⌋; a fraction keeps 1/49 from rounding.
        kappa = Fraction(self.kappa).limit_denominator(10**9)
        for turn in count():
            followers = int((turn + 1) * kappa) - int(turn * kappa)
            for part in range(max(1, ceil(followers / longest))):
                yield part == 0, min(longest, followers - part * longest)

    def _kinds_of_turn(self, system: System) -> list[tuple[bool, int]]:
        """Those to prepare in set-up. One that first comes late is a turn of a nearby whole κ."""
        kinds = set(islice(self.turns(system), _TURNS_TO_LOOK_AT))
        for kappa in {floor(self.kappa), ceil(self.kappa)}:
            whole = self.model_copy(update={"kappa": kappa})
            kinds.update(islice(BilevelSolver.turns(whole, system), _TURNS_TO_LOOK_AT))
        return sorted(kinds)
