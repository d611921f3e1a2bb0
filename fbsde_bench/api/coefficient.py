"""A problem's coefficient as solvers call it, with one meaning on every framework."""

import traceback
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod

import numpy as np

from fbsde_bench.api.arrays import NUMPY, Array, Arrays, Namespace
from fbsde_bench.api.differences import slopes
from fbsde_bench.api.kinds import holds_tensors, kind_of
from fbsde_bench.api.remedies import (
    IN_GENERAL,
    CoefficientError,
    located,
    place,
    remedy_for,
    users_line,
    xp_way,
)
from fbsde_bench.api.time_tables import Lookup

# A time within this many rounding units of the grid's is that time.
_ON_THE_GRID = 16


class DetourWarning(RuntimeWarning):
    """A coefficient leaves its framework, so NumPy computes it."""


class Coefficient:
    """Called as the problem's method is. A framework's `_evaluate` uses the other methods.

    Attributes:
        shape: The result's shape for one path.
        example: The arguments by name, for one path at the start.
    """

    def __init__(
        self,
        name: str,
        method: Callable[..., Array],
        shape: tuple[int, ...],
        example: dict[str, Array],
        times: Array = None,
    ) -> None:
        self.name, self.shape, self.example, self._times = name, shape, example, times
        # A bound method would lead a solver to the problem, and so to its reference.
        self._method: Callable[..., Array] = lambda *arguments: method(*arguments)

    def __call__(self, xp: Namespace, *arguments: Array, **named: Array) -> Array:
        if named:
            arguments += tuple(named[name] for name in list(self.example)[len(arguments) :])
        if not isinstance(xp, Namespace):
            return self._method(xp, *arguments)
        try:
            return xp._evaluate(self, arguments)
        except (CoefficientError, FloatingPointError, MemoryError, Warning):
            raise
        except Exception as error:
            if "out of memory" in str(error):
                raise
            remedy = remedy_for(error, in_framework=xp._library is not np)
            message = f"{self.name} raised {located(error)}; {remedy}".removesuffix("; ")
            raise CoefficientError(message) from error

    def compute(self, xp: Namespace, *arguments: Array, blur: float = 0.0) -> Array:
        """The method itself. `blur` is a relative error in t, wherever rounding can put one."""
        if self._needs_tables:
            return self._with_tables(xp, arguments, blur)
        if blur:
            arguments = (arguments[0] * (1 + blur), *arguments[1:])
        return self._finished(xp, self._method(xp, *arguments), arguments)

    def linearised(self, arguments: Arrays, wanted: Sequence[int]) -> list[Array]:
        """On NumPy: the result, then its slopes in each wanted argument, `(..., *shape, size)`."""

        def slopes_in(at: int, axes: int) -> Array:
            def function(array: Array) -> Array:
                return self(NUMPY, *arguments[:at], array, *arguments[at + 1 :])

            return slopes(function, arguments[at], arguments[at].ndim - axes)

        arguments = tuple(map(NUMPY.asarray, arguments))
        axes = [array.ndim for array in self.example.values()]
        with np.errstate(all="ignore"):
            value = NUMPY.asarray(self(NUMPY, *arguments))
        return [value, *(slopes_in(at, axes[at]) for at in wanted)]

    def change(self, xp: Namespace, at: int, slope: Array, move: Array) -> Array:
        """What a move of one argument does to the result, to first order."""
        example = list(self.example.values())[at]
        leading = tuple(move.shape)[: len(move.shape) - example.ndim]
        return xp.sum(
            slope * xp.reshape(move, (*leading, *[1] * len(self.shape), example.size)), -1
        )

    def result_shape(self, arguments: Arrays) -> tuple[int, ...]:
        """t may have fewer leading axes than the others, so the argument after it tells."""
        return (*arguments[1 if "t" in self.example else 0].shape[:-1], *self.shape)

    def no_second_derivatives(self, framework: str) -> str:
        """What to tell a solver that differentiates the slopes of a detour."""
        return (
            f"the solver needs second derivatives of {self.name}, which takes values out of "
            f"{framework}; compute it with operators and xp's functions"
        )

    def detour(self, frames: Sequence[traceback.FrameSummary], refusal: str = "") -> None:
        """Warn that the coefficient left its framework at these frames, or refuse it."""
        line = users_line(frames)
        way = xp_way(line) or IN_GENERAL
        outcome = refusal or "so NumPy computes it and its gradient, which is slow"
        message = f"{self.name} takes values out of the framework{place(line)}, {outcome}; {way}"
        if refusal:
            raise CoefficientError(message)
        warnings.warn(message, DetourWarning, stacklevel=1)

    def _finished(self, xp: Namespace, result: Array, arguments: Arrays) -> Array:
        if xp._library is not np or (
            self.name == "diffusion" and type(result) in (int, float, list)
        ):
            result = xp._floats(result)
        if self.name != "diffusion" or not hasattr(result, "shape"):
            return result
        # One number could mean σ·I or a full matrix, unless the two are the same.
        is_clear = len(result.shape) == 0 and (len(self.shape) == 1 or prod(self.shape) == 1)
        if is_clear or tuple(result.shape) == self.shape:
            return xp.broadcast_to(result, self.result_shape(arguments))
        return result

    @cached_property
    def _needs_tables(self) -> bool:
        if "t" not in self.example:
            return False
        lookup = Lookup(NUMPY, self._times, np.zeros((1, 1), dtype=int))
        _, *others = (array[None, None].copy() for array in self.example.values())
        try:
            with np.errstate(all="ignore"):
                lookup.run(self._method, *others)
        except Exception:
            # With a plain t it may work; the checks then see whether rounding matters.
            return False
        return lookup.needed

    def _with_tables(self, xp: Namespace, arguments: Arrays, blur: float) -> Array:
        arguments, times = tuple(map(xp._floats, arguments)), self._times
        shapes = [array.shape for array in self.example.values()]
        leading = np.broadcast_shapes(
            *(
                tuple(a.shape)[: len(a.shape) - len(s)]
                for a, s in zip(arguments, shapes, strict=True)
            )
        )
        t, *others = rows = tuple(
            xp.reshape(xp.broadcast_to(array, (*leading, *shape)), (1, prod(leading), *shape))
            for array, shape in zip(arguments, shapes, strict=True)
        )
        step = xp.asarray(xp.clip(xp.round(t[..., 0] / float(times[1])), 0, len(times) - 1), int)
        result = self._finished(xp, Lookup(xp, times, step, blur).run(self._method, *others), rows)
        if tuple(getattr(result, "shape", ())) != (1, prod(leading), *self.shape):
            # The checks explain a wrong shape by the caller's own axes.
            return self._finished(xp, self._method(xp, *arguments), arguments)

        slack = _ON_THE_GRID * float(np.finfo(xp.dtype).eps * times[-1])
        on_grid = xp.abs(t[..., 0] - xp.take(times, step)) <= slack
        on_grid = on_grid | (t[..., 0] == xp.take(times.astype("float32").astype(float), step))
        if kind_of(result) != "bool" and (holds_tensors(on_grid) or not on_grid.all()):
            on_grid = xp.reshape(on_grid, (1, prod(leading), *[1] * len(self.shape)))
            result = xp.where(on_grid, result, self._between_times(xp, rows))
        return xp.reshape(result, (*leading, *self.shape))

    def _between_times(self, xp: Namespace, arguments: Arrays) -> Array:
        try:
            return self._finished(xp, self._method(xp, *arguments), arguments)
        except Exception:
            if xp._library is np:
                raise
            # A graph cannot hand t to NumPy. No time of the Euler scheme comes here.
            return np.nan
