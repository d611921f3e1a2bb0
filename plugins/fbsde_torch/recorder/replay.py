"""Run a function of tensors from its tape, shortened, in TorchScript's interpreter."""

import gc
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import torch
from torch import Tensor

from fbsde_torch.recorder.kernels import with_quick_kernels
from fbsde_torch.recorder.recording import record
from fbsde_torch.recorder.shorten import shorten
from fbsde_torch.recorder.tape import Tape, TensorFunction

# For each cause, the warning filters under which it was last told.
_told: dict[str, object] = {}


def replayed(function: TensorFunction, *example: Tensor) -> TensorFunction:
    """A faster `function`, for inputs shaped like the example. Raises `Unrepeatable`."""
    example = tuple(tensor.contiguous() for tensor in example)
    with _no_collecting():
        replay = _Replay(shorten(record(function, example)), example)
    # TorchScript compiles at the first call, which is set-up and not training.
    replay(*example)
    return replay


@contextmanager
def _no_collecting() -> Iterator[None]:
    """Python's collector would go through the growing tape again and again, and free nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def warn_of_slowness(obstacle: str) -> None:
    _warn_once(
        obstacle,
        "an update cannot be replayed from a tape, since the solver's function or one of the "
        f"problem's {obstacle}; it runs as written, so training is slower",
    )


class _Replay:
    """TorchScript is deprecated, so whatever goes wrong with it, Python plays the tape instead."""

    def __init__(self, tape: Tape, example: tuple[Tensor, ...]) -> None:
        self._tape = tape
        self._traced: TensorFunction | None = None
        try:
            self._traced = _trace(tape, example)
        except Exception as error:
            self._do_without_torchscript(error)

    def __call__(self, *inputs: Tensor) -> Sequence[Tensor]:
        with torch.inference_mode():
            inputs = tuple(tensor.contiguous() for tensor in inputs)
            if self._traced is None:
                return self._tape.play(*inputs)
            try:
                # TorchScript's optimiser takes seconds here and gains nothing.
                with torch.jit.optimized_execution(False):  # type: ignore[attr-defined]
                    return self._traced(*inputs)
            except Exception as error:
                failure = error
            # If this raises too, the fault is not TorchScript's.
            outputs = self._tape.play(*inputs)
            self._do_without_torchscript(failure)
            return outputs

    def _do_without_torchscript(self, error: Exception) -> None:
        self._traced = None
        cause = textwrap.shorten(f"{type(error).__name__}: {error}", 120)
        _warn_once(
            "TorchScript",
            f"TorchScript failed in torch {torch.__version__} ({cause}); training goes on without "
            "it, and is slower",
        )


def _trace(tape: Tape, example: tuple[Tensor, ...]) -> TensorFunction:
    with warnings.catch_warnings(action="ignore"):
        if all(tensor.is_cpu for tensor in example):
            tape = with_quick_kernels(tape)
        # The tracer writes Python's whole stack into each node, and a new thread's is short.
        with ThreadPoolExecutor(1) as thread:
            tracing = thread.submit(
                torch.jit.trace, lambda *inputs: tape.play(*inputs), example, check_trace=False
            )
    traced: TensorFunction = tracing.result()
    return traced


def _warn_once(cause: str, message: str) -> None:
    """Python would say it again after each `catch_warnings`, and so for each kind of update."""
    if _told.get(cause) is not warnings.filters:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
        _told[cause] = warnings.filters
