from typing import ClassVar

from fbsde_bench.api import Range, Solver, simulate
from fbsde_torch import descent, model_policy, namespace, recorded


def build(n, m, d, k, steps):
    """An ordinary torch model, which knows nothing of fbsde-bench."""
    import torch
    from torch import nn

    def mlp(inputs, outputs):
        return nn.Sequential(nn.Linear(inputs, 32), nn.SiLU(), nn.Linear(32, outputs))

    model = nn.Module()
    model.u = mlp(1 + n, k)  # One network reads t and x.
    model.z = nn.ModuleList(mlp(n, m * d) for _ in range(steps))  # Each of these reads x.
    model.y0 = nn.Parameter(torch.zeros(m))
    return model


class OwnModel(Solver):
    """Minimise ±J + μ·E|y(T) − g(x(T))|², with a network for z at each time step."""

    lr: float = 0.03
    mu: float = 10
    search_space: ClassVar = {"lr": Range(0.001, 0.3, log=True), "mu": Range(1, 1000, log=True)}

    def solve(self, system, session):
        import torch

        torch.manual_seed(session.seed)
        model = build(system.n, system.m, system.d, system.k, system.steps)
        xp = namespace(self.dtype, self.device)
        policy = model_policy(model, xp, system, u=model.u, y0=model.y0, z=model.z)

        def differentiate(noise):
            paths = simulate(xp, system, policy.trainable, noise)
            (system.sign * paths.objective + self.mu * paths.residual).backward()

        replay = recorded(differentiate, xp.asarray(session.noise(self.batch)))
        move = descent(model.parameters())
        while True:
            yield policy
            replay(xp.asarray(session.noise(self.batch)))
            move(self.lr * (1 - session.progress))
