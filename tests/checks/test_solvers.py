import warnings
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from examples.random_search import RandomSearch
from fbsde_bench.api import Policy, Session
from fbsde_bench.checks.easy import Easy
from fbsde_bench.checks.solver import solver_findings
from fbsde_bench.scoring import train
from fbsde_torch import recorded
from tests.checks.support import failures, spoilt


def sound(self, system, session):
    return RandomSearch.solve(self, system, session)


def changing(change):
    def solve(self, system, session):
        for policy in sound(self, system, session):
            yield replace(policy, **change(policy))

    return solve


def unseeded(self, system, session):
    session.rng = np.random.default_rng()
    yield from sound(self, system, session)


def two_updates_a_yield(self, system, session):
    yield from islice(sound(self, system, session), 0, None, 2)


def head_start(self, system, session):
    yield from islice(sound(self, system, session), 30, None)


def returning(self, system, session):
    return next(sound(self, system, session))


def minimising(self, system, session):
    system.sign = 1.0
    yield from sound(self, system, session)


def idle(self, system, session):
    policy = next(sound(self, system, session))
    while True:
        yield policy


def raising(self, system, session):
    yield Policy(u=self.typo)


@pytest.mark.parametrize(
    ("solve", "topic", "words"),
    [
        (unseeded, "seed", "session.rng"),
        (two_updates_a_yield, "budget", "128 paths for each yield"),
        (head_start, "budget", "before its first yield"),
        (returning, "policy", "must `yield`"),
        (minimising, "easy problem", "system.sign"),
        (idle, "easy problem", "must be at most"),
        (raising, "training", "(test_solvers.py, line"),
        (changing(lambda p: {"u": lambda t, x: p.u(t, x) * (1 + (x > 9))}), "controls", "leaves"),
        (changing(lambda p: {"z": lambda t, x: p.z(t, x) + x.mean()}), "policy", "mixes paths"),
        (changing(lambda p: {"z": lambda t, x: p.z(t, x) + t.flat[0]}), "policy", "at one time"),
        (changing(lambda p: {"y": lambda t, x: x + np.unique(t).item()}), "policy", "at one time"),
        (changing(lambda p: {"z": lambda t, x: p.z(t, x)[..., 0, :]}), "policy", "(..., m, d)"),
        (changing(lambda p: {"y0": float(p.y0[0])}), "policy", "shape (m,)"),
        (changing(lambda p: {"z": None}), "policy", "both, or neither"),
        (changing(lambda p: {"y": lambda t, x: x[..., 0]}), "policy", "the policy's y"),
        (changing(lambda p: {"y": lambda t, x: x - x.mean()}), "policy", "y mixes paths"),
    ],
)
def test_a_fault_is_named(solve, topic, words):
    findings = solver_findings(spoilt(RandomSearch, solve=solve)(updates=20))
    assert words in failures(findings)[topic]


def test_a_policy_that_reads_one_time_for_a_batch_gets_no_scores():
    solve = changing(lambda p: {"z": lambda t, x: p.z(t, x) + t.flat[0]})
    with pytest.raises(ValueError, match="z takes all paths of a batch to be at one time"):
        train(Easy(), spoilt(RandomSearch, solve=solve)(updates=5), seed=0)


def test_a_solver_that_ignores_the_seed_is_noted():
    def fixed_seed(self, system, session):
        yield from sound(self, system, Session(system, 7))

    findings = solver_findings(spoilt(RandomSearch, solve=fixed_seed)(updates=5))
    assert [each.topic for each in findings if each.verdict == "note"] == ["seed", "budget"]


@pytest.mark.parametrize("size", ["k", "m"])
def test_a_solver_for_a_special_case_gets_a_problem_of_that_kind(size):
    special = spoilt(RandomSearch, skip=lambda self, on: "no" if getattr(on, size) else None)
    findings = solver_findings(special(updates=600, lr=0.15))
    assert not failures(findings)
    assert (findings[-1].topic, findings[-1].verdict) == ("easy problem", "ok")


def test_a_solver_that_skips_everything_passes_nothing():
    (finding,) = solver_findings(spoilt(RandomSearch, skip=lambda self, system: "never")())
    assert finding.verdict == "note"


def test_a_policy_may_give_y_in_place_of_y0():
    solve = changing(lambda p: {"y0": None, "y": lambda t, x: p.y0 + 0 * x})
    findings = solver_findings(spoilt(RandomSearch, solve=solve)(updates=5))
    assert [finding.verdict for finding in findings[:4]] == ["ok"] * 4


def test_a_slow_path_is_noted():
    def solve(self, system, session):
        replay = recorded(lambda x: x * session.progress, np.ones(1))
        for policy in sound(self, system, session):
            yield policy
            replay(np.ones(1))

    with warnings.catch_warnings(action="ignore"):
        *_, last = solver_findings(spoilt(RandomSearch, solve=solve)(updates=5))
    assert (last.topic, last.verdict) == ("speed", "note")
    assert "`session.progress`, which has changed" in last.detail
