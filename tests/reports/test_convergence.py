"""The order and the limit in the number of time steps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbsde_bench.records import Record
from fbsde_reports.analysis.extrapolation import Level, extrapolate, order_against
from fbsde_reports.document import Paragraph, plain
from fbsde_reports.sections import convergence
from tests.reports.reading import column, study_of, tables
from tests.reports.synthetic import run, stepped

pytestmark = pytest.mark.usefixtures("undrawn")


def read(records):
    section = convergence.section(study_of(records))
    sentences = (plain(block.text) for block in section.blocks if isinstance(block, Paragraph))
    return " ".join(sentences), *tables(section)


@settings(derandomize=True, max_examples=60, database=None, deadline=None)
@given(
    st.lists(st.integers(2, 200), min_size=3, max_size=6, unique=True).map(sorted),
    st.floats(0.3, 2.2),
    st.sampled_from([-3.0, 0.5]),
    st.floats(-2, 2),
)
def test_a_power_law_is_recovered_at_any_ratios(steps, order, constant, limit):
    found = extrapolate([Level(n, [limit + constant * n**-order]) for n in steps])
    assert found.order.value == pytest.approx(order, rel=1e-4)
    assert found.limit.value == pytest.approx(limit, abs=1e-6)


def test_the_standard_errors_are_those_of_repeated_experiments():
    rng = np.random.default_rng(0)
    found = [
        extrapolate([Level(n, rng.normal(1 + 4 / n, 0.003, 5).tolist()) for n in (20, 30, 80)])
        for _ in range(300)
    ]
    for name in ("order", "limit"):
        values, errors = np.array([list(vars(getattr(own, name)).values()) for own in found]).T
        assert np.median(values) == pytest.approx(1, abs=0.01)
        assert np.median(errors) == pytest.approx(values.std(), rel=0.15)


def test_noise_alone_hardly_ever_gives_an_order():
    draws = np.random.default_rng(0).normal(size=(300, 4, 3)).tolist()
    outcomes = [extrapolate([Level(2**n, own) for n, own in enumerate(draw)]) for draw in draws]
    assert sum(not isinstance(outcome, str) for outcome in outcomes) <= 1


@pytest.mark.parametrize(
    ("means", "options", "reason"),
    [
        ((1.004, 1.002, 1.001), {}, "within their noise"),
        ((1.4, 1.2, 1.1), {"value_se": 0.1}, "within their noise"),
        ((1.4, 1.1, 1.2), {}, "not monotone"),
        ((1.4, 1.3, 1.1), {}, "do not clearly shrink"),
        ((1.4, 1.3, 1.2), {}, "do not clearly shrink"),
    ],
)
def test_no_order_is_given_where_the_figures_do_not_support_one(means, options, reason):
    text, table = read(stepped("a", dict(zip((10, 20, 40), means, strict=True)), 0.005, **options))
    assert reason in text
    assert column(table, "N") == [10, 20, 40]


def test_an_error_is_split_into_the_schemes_and_the_rest(undrawn):
    records = stepped("a", {n: 2.01 + 1 / n for n in (10, 25, 40)}, 1e-4, exact=2.0, z_error=0.3)
    text, table = read(records)
    assert column(table, "Error") == pytest.approx([0.11, 0.05, 0.035, 0.01])
    assert column(table, "Order")[1::2] == pytest.approx([np.log(2.2) / np.log(2.5), 1])
    assert column(table, "Error of z")[:3] == [0.3] * 3
    assert "its error is 5.5%, of which 5.00" in text
    errors = undrawn["convergence-toy"][0][1][0]
    assert (errors.get_xscale(), errors.get_yscale()) == ("log", "log")
    assert errors.lines[0].get_ydata() == pytest.approx([0.11, 0.05, 0.035])


def test_an_error_that_changes_sign_has_no_order():
    assert order_against(1.0, Level(10, [1.2]), Level(20, [0.9])) is None


def test_an_n_step_reference_moves_with_n_and_has_a_limit_of_its_own():
    records = []
    for n in (10, 20, 40):
        optimum = {"reference": 1 + 1 / n**2, "reference_kind": "n-step"}
        records += stepped("a", {n: 1.5 + 1 / n**2}, 1e-6, **optimum)
    _, table = read(records)
    assert column(table, "Error")[:3] == pytest.approx([0.5] * 3)
    assert column(table, "Value")[3::4] == pytest.approx([1.5, 1.0])
    assert column(table, "Order")[3::4] == pytest.approx([2, 2])


def test_the_objective_is_extrapolated_in_preference_to_the_claim():
    records = [r for n in (5, 10, 20) for r in stepped("a", {n: 9.0}, count=1, objective=3 + 1 / n)]
    text, table = read(records)
    assert column(table, "Objective")[-1] == pytest.approx(3)
    assert "With one seed" in text


def test_two_values_give_a_limit_only_under_a_stated_assumption(undrawn):
    text, table = read(stepped("a", {10: 1.3, 30: 1.1}, 1e-3, exact=1.0))
    assert "if the order is 1, the limit is 1.000" in text
    assert column(table, "Order") == ["–", pytest.approx(1)]
    assert not undrawn


def test_only_runs_that_differ_in_nothing_else_are_followed():
    records = [run(instance={"steps": n}, settings={"updates": 10 * n}) for n in (10, 20, 40)]
    records += [run("b", instance={"steps": n, "dim": n}) for n in (10, 20, 40)]
    assert not convergence.section(study_of(records)).blocks


def test_a_level_at_which_every_run_failed_is_shown_and_left_out():
    records = stepped("a", {n: 1 + 1 / n for n in (5, 10, 20, 40)}, 1e-4, count=3)
    records[:3] = [Record(spec=record.spec, status="diverged") for record in records[:3]]
    text, table = read(records)
    assert "From N = 10, 20 and 40" in text
    assert column(table, "Runs")[0] == "3 failed"
