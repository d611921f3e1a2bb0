"""How XLA compiles and runs the updates."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# For arrays as small as ours, XLA's own loops beat its library of fused kernels, a sum in one pass
# beats a sum in stages, and the order that takes least memory stays in the cache.
_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}


@cache
def configure() -> None:
    """JAX reads both settings when it first computes, so a later change does nothing."""
    if (threads := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        os.environ.setdefault("PJRT_NPROC", threads)
    # Handing each call to another thread would only cost time.
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # type: ignore[no-untyped-call]


def compile_for(
    function: Callable[..., Any], *example: Any, in_place: bool = False
) -> Callable[..., Any]:
    """With `in_place`, a call uses up its first argument, whose memory takes the result."""
    # JAX keeps its trace of a function that it has seen, with the values read at that time.
    jitted = jax.jit(lambda *arguments: function(*arguments), donate_argnums=[0] * in_place)
    # A GPU would otherwise multiply float32 matrices with fewer digits.
    with jax.default_matmul_precision("highest"):
        executable = jitted.lower(*example).compile(_known_options())

    def call(*arguments: Any) -> Any:
        results = executable(*arguments)
        # Work that went on after a yield would escape the training clock.
        for array in jax.tree.leaves(results):
            array.block_until_ready()
        return results

    return call


@cache
def _known_options() -> dict[str, Any]:
    """XLA's options change between releases, and only speed depends on these."""
    try:
        jax.jit(lambda: 0).lower().compile(dict(_OPTIONS))
    except jax.errors.JaxRuntimeError:
        return {}
    return _OPTIONS
