from fbsde_bench.api import NetworkPolicy, NetworkSolver, Range, simulate
from fbsde_torch import descent, namespace, recorded


class AugmentedLagrangian(NetworkSolver):
    """Minimise ±J + λ·E[r] + μ·E|r|², with r = y(T) − g(x(T)), while λ climbs along E[r]."""

    mu: float = 10
    search_space = NetworkSolver.search_space | {"mu": Range(1, 1000, log=True)}

    def solve(self, system, session):
        xp, networks = namespace(self.dtype, self.device), self.networks(system)
        weights = [xp.asarray(w).requires_grad_() for w in networks.initial_weights(session.rng)]
        moves, multiplier = [descent([w]) for w in weights], xp.zeros((system.m,))

        def differentiate(noise, multiplier):
            paths = simulate(xp, system, networks.bind(xp, *weights), noise)
            gap = xp.mean(paths.mismatch, axis=0)
            (system.sign * paths.objective + multiplier @ gap + self.mu * paths.residual).backward()
            return gap

        replay = recorded(differentiate, xp.asarray(session.noise(self.batch)), multiplier)
        while True:
            yield NetworkPolicy.of(networks, system, lambda: [xp.to_numpy(w) for w in weights])
            noise = xp.asarray(session.noise(self.batch, antithetic=self.antithetic))
            multiplier = multiplier + self.mu / 20 * replay(noise, multiplier)
            for move, rate in zip(moves, self.learning_rates(session.progress), strict=True):
                move(rate)
