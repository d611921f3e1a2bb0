"""How XLA compiles and runs the updates."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# For arrays as small as ours, XLA's own loops beat its library of fused kernels, and a sum in one
# pass beats a sum in stages.
_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}


@cache
def configure() -> None:
    """JAX reads both settings when it first computes, so a later change does nothing."""
    if (threads := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        os.environ.setdefault("PJRT_NPROC", threads)
    # Work that went on after a yield would escape the training clock.
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # type: ignore[no-untyped-call]


def compile_for(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    # A GPU would otherwise multiply float32 matrices with fewer digits.
    with jax.default_matmul_precision("highest"):
        # JAX keeps its trace of a function that it has seen, with the values read at that time.
        lowered = jax.jit(lambda *arguments: function(*arguments)).lower(*example)
    executable = lowered.compile(_known_options())
    return lambda *arguments: jax.block_until_ready(executable(*arguments))  # type: ignore[no-untyped-call]


@cache
def _known_options() -> dict[str, Any]:
    """XLA's options change between releases, and only speed depends on these."""
    try:
        jax.jit(lambda: 0).lower().compile(dict(_OPTIONS))
    except jax.errors.JaxRuntimeError:
        return {}
    return _OPTIONS
