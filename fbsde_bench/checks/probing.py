"""Calling a function of arrays in every layout, to see that it treats each path alone."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from fbsde_bench.api import Array
from fbsde_bench.api.remedies import CoefficientError, located

_AXES_REMEDY = (
    "index from the right and keep the last axis, as in x[..., :1] and "
    "xp.sum(x, axis=-1, keepdims=True), so that an (M,) never meets an (M, 1)"
)


class Fault(Exception):
    """What is wrong with a plugin, and how to mend it."""


@dataclass(frozen=True)
class Probe:
    """A function, with arguments that have one row for each path.

    Attributes:
        layout: The two leading axes that the rows can be folded into.
        shape: The result's shape for one path; `symbols` spells it, as in "(..., n)".
    """

    name: str
    function: Callable[..., Array]
    arguments: Sequence[Array]
    layout: tuple[int, int]
    shape: tuple[int, ...]
    symbols: str

    def folded(self) -> list[Array]:
        return [array.reshape(*self.layout, *array.shape[1:]) for array in self.arguments]

    def verified(self, tolerance: float = 1e-9) -> Array:
        """The result for all rows. Raises `Fault` unless every layout gives the same."""
        rows = len(self.arguments[0])
        together = self._call(self.arguments, (rows,))
        if not np.isfinite(together).all():
            raise Fault(
                f"{self.name} is not finite near the initial state; keep the arguments of log, "
                "sqrt, powers and divisions inside their domains, with xp.clip if need be"
            )
        self._require_repeatable(self._call(self.arguments, (rows,)), together, tolerance)
        others = [(self._call(self.folded(), self.layout).reshape(together.shape), together)]
        for at, leading in ((slice(0, 1), (1,)), (-1, ())):
            alone = self._call([array[at] for array in self.arguments], leading)
            others.append((alone, together[at]))
        self._require_each_alone(others, tolerance, tolerance * np.abs(together).max(initial=0))
        return together

    def verify_again(self, tolerance: float = 1e-9) -> None:
        """At other points than `verified` saw: any number of rows, where values may be NaN."""

        def result(rows: slice) -> Array:
            with np.errstate(all="ignore"):
                return np.array(self.function(*(array[rows].copy() for array in self.arguments)))

        together, rows = result(slice(None)), len(self.arguments[0])
        self._require_repeatable(result(slice(None)), together, tolerance)
        parts = (slice(0, 1), slice(0, None, 2), slice(rows // 2, None))
        floor = tolerance * np.abs(together[np.isfinite(together)]).max(initial=0)
        self._require_each_alone([(result(at), together[at]) for at in parts], tolerance, floor)

    def _require_repeatable(self, found: Array, wanted: Array, tolerance: float) -> None:
        if not agree(found, wanted, tolerance):
            raise Fault(
                f"{self.name} differs from call to call; it must draw no random numbers, or draw "
                "the same ones each time, from np.random.default_rng(0)"
            )

    def _require_each_alone(
        self, pairs: Sequence[tuple[Array, Array]], tolerance: float, floor: float
    ) -> None:
        if not all(agree(found, wanted, tolerance, floor) for found, wanted in pairs):
            raise Fault(
                f"{self.name} mixes paths: a path's result depends on the others in the batch; "
                "take a sum or a mean over the last axis only, as in xp.mean(x, axis=-1, "
                "keepdims=True), and for a mean-field term make the particles components of x"
            )

    def _call(self, arguments: Sequence[Array], leading: tuple[int, ...]) -> Array:
        copies = [array.copy() for array in arguments]
        given = f"with leading axes {leading}" if leading else "with no leading axis"
        try:
            with np.errstate(all="ignore"):
                result = self.function(*copies)
        except Exception as error:
            if self._is_about_axes(str(error), leading):
                message = f"{self.name}, {given}, raised {located(error.__cause__ or error)}"
                raise Fault(f"{message}; {_AXES_REMEDY}") from error
            named = isinstance(error, CoefficientError)
            raise Fault(str(error) if named else f"{self.name} raised {located(error)}") from error
        wanted = (*leading, *self.shape)
        if not isinstance(result, np.ndarray | np.generic):
            raise Fault(
                f"{self.name} returned a {type(result).__name__}, but must return an array "
                f"{self.symbols}; for a constant c write c * xp.ones_like(x), or the like"
            )
        if result.shape != wanted:
            raise Fault(
                f"{self.name}, {given}, has shape {result.shape}, but must have "
                f"{self.symbols} = {wanted}; {self._shape_remedy(result.shape, leading)}"
            )
        if result.dtype.kind not in "fiu":
            remedy = "; turn a mask into numbers with xp.asarray" * (result.dtype.kind == "b")
            raise Fault(f"{self.name} returned {result.dtype} values, not real numbers{remedy}")
        if not all(agree(*pair, tolerance=0) for pair in zip(copies, arguments, strict=True)):
            raise Fault(f"{self.name} changes its arguments; write x = x + a, not x += a")
        # A function may hand out the same buffer at every call.
        return np.array(result)

    def _is_about_axes(self, error: str, leading: tuple[int, ...]) -> bool:
        """Whether the axes of paths were taken for those of components."""
        rows = len(self.arguments[0])
        if "; " in error and "xp." in error:
            return False
        # The same call worked with one leading axis, or a shape in the message ends in it.
        return leading != (rows,) or bool(
            re.search(rf"\({rows},\)|too many (indices|values)", error)
        )

    def _shape_remedy(self, found: tuple[int, ...], leading: tuple[int, ...]) -> str:
        if self.symbols == "(..., n, d)" and found in (
            leading + self.shape[:1],
            self.shape[:1],
            (),
        ):
            return "return the whole matrix, or its diagonal with diagonal=True in the structure"
        if self.name == "diffusion" and found[-2:] == self.shape * 2:
            return "return the diagonal alone, or leave diagonal=True out of the structure"
        if leading and found and found == self.shape:
            return (
                "spread a constant c over the paths, as in xp.asarray(c) * xp.ones_like(x[..., :1])"
            )
        rows, last = len(self.arguments[0]), found[1:]
        if leading == found[:1] == (rows,) and len(last) == len(self.shape) and rows not in last:
            return "compare its last axes with the sizes that structure() gives"
        return _AXES_REMEDY


def unmistakable_layout(sizes: Collection[int]) -> tuple[int, int]:
    """Two leading axes that, like their product, equal no size, so no wrong broadcast fits."""
    return next(
        (first, second)
        for limit in count(4)
        for first, second in combinations(range(2, limit), 2)
        if {first, second, first * second}.isdisjoint(sizes)
    )


def agree(found: Array, wanted: Array, tolerance: float, floor: float = 0.0) -> bool:
    return bool(np.allclose(found, wanted, rtol=tolerance, atol=floor, equal_nan=True))
