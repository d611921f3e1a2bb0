"""Our baselines beside Huré, Pham and Warin's, and the errors of y and z."""

import math

import pytest

from fbsde_bench.records import Record
from fbsde_reports.analysis.baselines import cases
from fbsde_reports.document import plain
from fbsde_reports.sections import baselines, instances
from tests.reports.reading import built, column, rows, study_of, tables
from tests.reports.synthetic import seeds, stepped

ROUGH = {"problem": "rough-cosine", "instance": {"dim": 5, "horizon": 1.0}, "count": 3}


def test_the_exact_values_are_those_of_the_closed_forms():
    for case in cases():
        dim, horizon, _ = case.sizes
        exact = {
            "long-cosine": math.exp(horizon / 2) * math.cos(dim),
            "rough-cosine": horizon / 2 + math.cos(dim * (dim + 1) / 4),
        }
        assert case.exact == pytest.approx(exact[case.problem], abs=5e-7)


def test_each_scheme_meets_its_own_published_figure_and_failures_are_counted():
    records = stepped("dbdp", {120: 0.85}, 0.01, settings={"variant": 2}, **ROUGH)
    records += stepped("dbdp", {120: 0.86, 60: 9.0}, 0.02, settings={"variant": 1}, **ROUGH)
    diverged = stepped("deep-bsde", {120: 0.0}, **ROUGH)
    records += [Record(spec=record.spec, status="diverged") for record in diverged]
    (table,) = tables(baselines.section(study_of(records)))
    assert rows(table) == [
        ["DBDP1", "0.8600", "0.020", "1.58", "3", "0.8666", "2.36"],
        ["DBDP2", "0.8500", "0.010", "0.40", "3", "0.83646", "1.20"],
        ["Deep BSDE", "fails", "–", "–", "3 failed", "fails", "–"],
    ]
    assert "Exact: 0.846635" in plain(table.caption)


def test_other_steps_solvers_or_equations_are_not_compared():
    records = stepped("deep-bsde", {60: 0.85}, **ROUGH) + stepped("penalty", {120: 0.85}, **ROUGH)
    records += stepped("deep-bsde", {120: 0.85}, exact=0.9, **ROUGH)
    other_drift = {"problem": "long-cosine", "instance": {"horizon": 2, "mu": 0.9}}
    records += stepped("deep-bsde", {240: 1.4}, exact=1.468694, **other_drift)
    assert not baselines.section(study_of(records)).blocks


def test_errors_of_y_and_z_are_shown_where_they_are_known():
    records = seeds("a", [0.1, 0.1], y_error=0.02, z_error=0.3) + seeds("b", [0.2], problem="other")
    of_y, of_z = tables(built(instances.path_errors_section, records + seeds("c", [None])))
    assert (column(of_y, "a"), column(of_z, "a")) == ([0.02], [0.3])
    assert rows(of_y) == [["toy", "dim=1, T=1", "2.0×10⁻²", "failed"]]
