"""Search spaces: what may be declared, and where the trials lie."""

import math
from collections import Counter
from typing import Literal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbsde_bench.api import Range, Solver
from fbsde_bench.catalog.inspection import describe
from fbsde_bench.catalog.location import Location, installed_locations
from fbsde_bench.catalog.space import Dimension, sobol_points


def described(space, monkeypatch):
    class Mine(Solver):
        search_space = space
        rate: float | None = None
        depth: int = 2
        kind: Literal["a", "b"] = "a"

        def solve(self, system, session):
            yield

    monkeypatch.setattr(Location, "load", lambda self: Mine)
    return describe(Location("solver", "mine", "Mine", ""))


def test_fifteen_trials_spread_evenly_over_each_kind_of_dimension(monkeypatch):
    declared = {"rate": Range(1e-4, 1e4, log=True), "depth": Range(1, 3), "kind": ("a", "b")}
    space = described(declared, monkeypatch).space
    assert list(map(str, space.values())) == ["0.0001 to 10000, log scale", "1 to 3", "a or b"]
    points = sobol_points(space, 15)
    assert points[0] == {"rate": 1, "depth": 2, "kind": "b"}
    exponents = sorted(math.log10(point["rate"]) for point in points)
    assert exponents == pytest.approx(np.arange(-3.5, 4, 0.5), abs=1e-3)
    assert Counter(point["depth"] for point in points) == {1: 5, 2: 5, 3: 5}
    assert Counter(point["kind"] for point in points) == {"a": 7, "b": 8}
    assert sobol_points(space, 16)[:15] == points


@settings(derandomize=True, max_examples=50)
@given(st.floats(1e-9, 1e6), st.floats(1.001, 1e6), st.booleans())
def test_rounded_values_stay_in_the_range_and_apart(low, ratio, log):
    values = [Dimension(low=low, high=low * ratio, log=log).at(k / 32) for k in range(1, 32)]
    assert values == sorted(set(values)) and low <= values[0] and values[-1] <= low * ratio


@pytest.mark.parametrize(
    ("space", "words"),
    [
        ([("rate", Range(0, 1))], "must be a dict"),
        ({"rat": Range(0, 1)}, "did you mean 'rate'"),
        ({"updates": Range(1, 9)}, "the budget"),
        ({"rate": Range(1, 1)}, "the lower one first"),
        ({"rate": Range(0, math.inf)}, "finite"),
        ({"rate": Range("0", 1)}, "finite"),
        ({"rate": Range(0, 1, log=True)}, "above 0"),
        ({"depth": Range(0.5, 3)}, "whole numbers"),
        ({"kind": Range(0, 1)}, "list of choices"),
        ({"kind": "ab"}, "list of choices"),
        ({"kind": []}, "no choice"),
        ({"kind": [object()]}, "a grid file could hold"),
        ({"rate": (0.1, 1)}, "write Range(0.1, 1) for a range"),
    ],
)
def test_a_bad_space_is_explained_and_the_solver_still_loads(space, words, monkeypatch):
    plugin = described(space, monkeypatch)
    assert words in plugin.space_error and plugin.parameters and not plugin.error


def test_every_built_in_solver_accepts_its_own_trials():
    for location in installed_locations():
        if location.kind == "solver" and location.built_in:
            for point in sobol_points(describe(location).space, 31):
                assert location.load()(**point).model_dump(include=set(point)) == point != {}
