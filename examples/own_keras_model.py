from fbsde_bench.api import Solver, simulate
from fbsde_tf import model_policy, namespace


class OwnKerasModel(Solver):
    """Minimise ±J + μ·E|y(T) − g(x(T))|², with Keras models for u, y0 and z."""

    lr: float = 0.03
    mu: float = 10

    def solve(self, system, session):
        import keras
        import tensorflow as tf

        def mlp(outputs):
            return keras.Sequential([keras.layers.Dense(32, "silu"), keras.layers.Dense(outputs)])

        keras.utils.set_random_seed(session.seed)
        keras.config.set_dtype_policy(self.dtype)
        u, y0, z = mlp(system.k), mlp(system.m), mlp(system.m * system.d)
        xp = namespace(self.dtype, self.device)
        policy = model_policy([u, y0, z], xp, system, u=u, y0=y0, z=z)
        weights = [weight for model in (u, y0, z) for weight in model.trainable_variables]
        adam = keras.optimizers.Adam()

        @tf.function(jit_compile=True, autograph=False)
        def update(noise, rate):
            with tf.GradientTape() as tape:
                paths = simulate(xp, system, policy.trainable, noise)
                loss = system.sign * paths.objective + self.mu * paths.residual
            adam.learning_rate = rate
            adam.apply(tape.gradient(loss, weights), weights)

        update(xp.asarray(session.noise(self.batch)), xp.asarray(0))  # This compiles it.
        while True:
            yield policy
            rate = self.lr * (1 - session.progress)
            update(xp.asarray(session.noise(self.batch)), xp.asarray(rate))
