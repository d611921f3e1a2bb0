"""What the tests on JAX share."""

import pytest

jax = pytest.importorskip("jax")


@pytest.fixture(autouse=True)
def restore_64_bit_mode():
    yield
    jax.config.update("jax_enable_x64", False)


def quickly(function, *arguments):
    """Compiled once, without the slow passes that only make it faster."""
    options = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    return jax.jit(function).lower(*arguments).compile(options)(*arguments)
