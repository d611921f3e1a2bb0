"""The checks of a Keras model. They run in a process without torch."""

import numpy as np
import pytest

import fbsde_bench as fb
from examples.own_keras_model import OwnKerasModel
from fbsde_bench.api import NUMPY, Session, System, simulate
from fbsde_bench.checks.easy import Easy
from fbsde_bench.checks.policies import policy_values
from fbsde_tf import model_policy, namespace
from tests.samples import General


def check_all(folder):
    import tensorflow as tf

    keras, layers, xp = tf.keras, tf.keras.layers, namespace("float64")
    with pytest.raises(ValueError, match="set_dtype_policy"):
        model_policy(u := layers.Dense(5), xp, System(Easy()), u=u)
    keras.config.set_dtype_policy("float64")
    keras.utils.set_random_seed(0)

    def mlp(outputs, *middle):
        return keras.Sequential([layers.Dense(6, "tanh"), *middle, layers.Dense(outputs)])

    def require_stored(system, policy):
        fb.save_policy(policy, folder / "policy.npz")
        found = policy_values(system, fb.load_policy(folder / "policy.npz"), spread=5)
        for name, wanted in policy_values(system, policy, spread=5).items():
            np.testing.assert_allclose(found[name], wanted, atol=1e-9)

    def require_trained(system, compiled):
        """A graph gives the scored policy's residual, and a gradient in every weight."""
        u, z = mlp(system.k), [layers.Dense(system.m * system.d) for _ in range(system.steps)]
        y0 = keras.Variable(np.ones(system.m), dtype="float64")
        policy = model_policy([u, *z], xp, system, u=u, y0=y0, z=z)
        weights = [y0, *(weight for each in (u, *z) for weight in each.trainable_variables)]
        noise, trainable = Session(system, 0).noise(5), policy.trainable

        @tf.function(jit_compile=compiled, autograph=False)
        def differentiate(noise):
            with tf.GradientTape() as tape:
                residual = simulate(xp, system, trainable, noise).residual
            return residual, tape.gradient(residual, weights)

        residual, gradients = differentiate(xp.asarray(noise))
        assert float(residual) == pytest.approx(simulate(NUMPY, system, policy, noise).residual)
        assert all(np.any(gradient) for gradient in gradients)
        require_stored(system, policy)

    solution = fb.solve(Easy(steps=2), OwnKerasModel(updates=300, dtype="float64"))
    assert max(solution.scores.regret, solution.scores.residual) < 0.1
    require_stored(System(solution.problem), solution.policy)
    require_trained(System(Easy(steps=2)), compiled=True)
    require_trained(System(General(steps=2)), compiled=False)

    system = System(Easy(form="classical"))
    names = ("relu", "gelu", "silu", "elu", "selu", "softplus", "softsign", "mish", "leaky_relu")
    middle = [layers.Dense(6, name) for name in names]
    middle += [layers.BatchNormalization(), layers.Dropout(0.5), layers.LayerNormalization()]
    middle += [layers.Lambda(lambda x: tf.concat([x[:, None, ::-2][..., 0, :], tf.sin(x)], -1))]
    u = mlp(system.k, *middle)
    policy = model_policy(u, xp, system, u=u)
    point = xp.zeros((9, 1)), xp.asarray(np.arange(9.0)[:, None])
    assert not np.allclose(policy.trainable.u(*point), policy.trainable.u(*point))
    require_stored(system, policy)

    branching = model_policy(u, xp, system, u=lambda a: u(a) if tf.reduce_max(a) < 99 else 0)
    with pytest.raises(ValueError, match="reads values outside TensorFlow"):
        fb.save_policy(branching, folder / "branching.npz")
