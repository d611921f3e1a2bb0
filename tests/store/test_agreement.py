import pytest

from fbsde_bench.records import Provenance, Record, RunSpec, Scores
from fbsde_bench.store.agreement import compare, compare_openings

SPEC = RunSpec(problem="p", problem_parameters={}, solver="s", solver_parameters={}, seed=0)


def record(unit=1.0, first=0.5, middle=0.2, value=0.1, regret=1e-3, **more):
    curve = {"updates": [0, 5, 50, 99], "value": [unit * v for v in (1, first, middle, value)]}
    scores = Scores(value=unit * value, regret=unit * regret, **more)
    return Record(spec=SPEC, status="ok", scores=scores, curve=curve)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    ("changes", "differing"),
    [
        ({"first": 0.500001, "value": 0.100001, "regret": 1.001e-3}, []),
        ({"first": 0.5001}, ["value"]),
        ({"value": 0.1001}, ["value"]),
        ({"regret": 1.01e-3}, ["regret"]),
        ({"middle": 0.21, "value": 0.1001, "regret": 1.05e-3}, []),
        ({"middle": 0.21, "value": 0.102, "regret": 1.2e-3}, ["value", "regret"]),
    ],
)
def test_only_a_drift_loosens_the_tolerance_in_any_unit(unit, changes, differing):
    found = compare(record(unit), record(unit, **changes))
    assert [each.name for each in found.differences] == differing
    assert found.drifted == ("middle" in changes)


def test_only_another_machine_may_move_the_start_or_act_like_another_seed():
    def elsewhere(**figures):
        return record(**figures).model_copy(update={"provenance": Provenance(hardware="other")})

    seeds = [record(), record(regret=1.5e-3)]
    for figures in ({"first": 0.5005}, {"middle": 0.21, "regret": 1.4e-3}):
        assert compare(record(), record(**figures), seeds).differences
        assert not compare(record(), elsewhere(**figures), seeds).differences
    for figures in ({"first": 0.502}, {"regret": 1.4e-3}, {"middle": 0.21, "regret": 1.6e-3}):
        assert compare(record(), elsewhere(**figures), seeds).differences


@pytest.mark.parametrize(
    ("objective", "error", "differing"),
    [(0.5002, 1.5e-4, []), (0.5004, 1e-4, ["objective"]), (0.5, 3e-4, ["objective_se"])],
)
def test_on_another_machine_the_objective_may_move_within_its_error(objective, error, differing):
    stored = record(objective=0.5, objective_se=1e-4)
    again = record(objective=objective, objective_se=error)
    elsewhere = again.model_copy(update={"provenance": Provenance(hardware="other")})
    assert compare(stored, again).differences
    assert [each.name for each in compare(stored, elsewhere).differences] == differing


def test_an_error_at_the_level_of_rounding_may_differ_by_any_share():
    assert not compare(record(regret=3e-10), record(regret=6e-10)).differences


def test_a_new_score_is_ignored_and_a_lost_one_is_not():
    plain, rich = record(), record(y0_parametric_vector=[1.0, 2.0])
    assert not compare(plain, rich).differences
    assert compare(rich, plain).differences
    assert compare(rich, record(y0_parametric_vector=[1.0, 2.001])).differences


def test_a_start_cannot_be_compared_where_the_curves_have_other_points():
    other = record().model_copy(update={"curve": {"updates": [0, 6], "value": [1.0, 0.5]}})
    assert compare_openings(record(), other) is None
    assert compare_openings(record(), record(value=7.0)).differences == []
