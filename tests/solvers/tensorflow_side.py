"""Run as a script, since TensorFlow and torch cannot share a process."""

import sys

import numpy as np
import tensorflow as tf

from fbsde_bench.api import Session, System, leader_loss
from fbsde_tf.bilevel import BilevelTf
from fbsde_tf.game import Game, gradient
from fbsde_tf.optimizer import Weights
from tests.solvers.support import PARITY_CASES, SMALL, lively_inputs, trained_outputs


def measure(problem, settings):
    solver, system = BilevelTf(**SMALL | settings), System(problem)
    game = Game(solver, system, Session(system, 0))
    leader, follower, noise = map(game.xp.asarray, lively_inputs(problem, solver))

    networks = solver.networks(system)

    def upper(w):
        return leader_loss(game.xp, system, game.paths(w, follower, noise))

    def lower(phi):
        return networks.residual(game.xp, game.paths(leader, phi, noise).mismatch)

    return {
        "leader_loss": upper(leader),
        "follower_loss": lower(follower),
        "leader_gradient": gradient(upper, leader),
        "follower_gradient": gradient(lower, follower),
        "trained": trained_outputs(problem, solver, 1),
    }


def after_bad_batches(count):
    weights = Weights(tf.ones(2), "adam")
    descend = tf.function(weights.descend, jit_compile=True, autograph=False)
    for slope in (1.0, *[np.nan] * count, 1.0):
        descend(tf.constant([1.0, slope]), tf.constant(0.1))
    return weights.values


if __name__ == "__main__":
    results = {
        f"{case}.{name}": np.asarray(value)
        for case, arguments in PARITY_CASES.items()
        for name, value in measure(*arguments).items()
    }
    results |= {"one bad batch": after_bad_batches(1), "many": after_bad_batches(9)}
    np.savez(sys.argv[1], **results)
