"""Which trial wins a search, and when to doubt it."""

import pytest

from fbsde_bench.catalog.space import Dimension
from fbsde_bench.records import Cost, Record, RunSpec, Scores
from fbsde_bench.store.search import Search
from fbsde_bench.store.winners import tuning_lines

RANGE = Dimension(low=0, high=9)


def trial(value, /, seconds=10, warnings=(), **scores):
    parameters = {"a": value, "seconds": 10}
    spec = RunSpec(
        problem="p", problem_parameters={}, solver="s", solver_parameters=parameters, seed=0
    )
    return Record(
        spec=spec,
        status="ok" if scores else "diverged",
        sense="min",
        scores=Scores(**scores),
        cost=Cost(train_seconds=seconds),
        warnings=list(warnings),
    )


def tuning(*trials, space=RANGE, controlled=True):
    specs = [each.spec.model_copy(update={"seed": seed}) for seed, each in enumerate(trials)]
    search = Search({"a": space}, controlled, specs, [])
    return search.tuning(dict(zip(search.trial_ids, trials, strict=True)).get)


@pytest.mark.parametrize(
    ("controlled", "first", "second", "winner"),
    [
        (True, {"regret": 2, "control_error": 1}, {"regret": 1, "control_error": 2}, {"a": 2}),
        (True, {"control_error": 0}, {"regret": 9, "control_error": 9}, {"a": 2}),
        (
            True,
            {"control_error": 2, "objective": 1},
            {"control_error": 1, "objective": 2},
            {"a": 2},
        ),
        (True, {"objective": 2, "value": 0}, {"objective": 1, "value": 9}, {"a": 2}),
        (True, {"value_error": 2, "residual": 2}, {"value_error": 1, "residual": 1}, None),
        (False, {"value_error": 2, "residual": 1}, {"value_error": 1, "residual": 2}, {"a": 2}),
        (False, {"residual": 2, "value": 0}, {"residual": 1, "value": 9}, {"a": 2}),
    ],
)
def test_trials_are_ranked_by_the_most_telling_score(controlled, first, second, winner):
    assert tuning(trial(1, **first), trial(2, **second), controlled=controlled).winner == winner


def test_a_point_that_is_tried_again_counts_by_its_median():
    lucky = [trial(1, regret=0.1), trial(1, regret=5), trial(1)]
    assert tuning(*lucky, trial(2, regret=1), trial(2, regret=2)).winner == {"a": 2}
    assert tuning(trial(2), trial(1), *lucky).winner == {"a": 1}


def test_a_trial_that_overran_its_budget_wins_only_if_no_other_can():
    late = trial(1, seconds=11.6, regret=1)
    assert tuning(late, trial(2, seconds=11.4, regret=2)).winner == {"a": 2}
    assert tuning(trial(2), late).winner == {"a": 1}


def test_the_warnings_of_the_winning_trial_are_shown():
    found = tuning(trial(1, warnings=["Other."], regret=2), trial(2, warnings=["Own."], regret=1))
    text = "\n".join(tuning_lines([found]))
    assert "--retry-failed" not in text
    assert "warning: in that trial: Own." in text and "Other." not in text


def test_trials_that_timed_out_are_pointed_out_but_not_those_that_diverged():
    late = trial(1).model_copy(update={"status": "timeout", "message": "too slow"})
    text = "\n".join(tuning_lines([tuning(trial(2), late)]))
    assert "no trial gave a score" in text and "1 trials crashed" in text and "too slow" in text


@pytest.mark.parametrize(
    ("values", "is_range", "at_edge"),
    [
        ([2, 1, 3], True, False),
        ([1, 2, 3], True, True),
        ([0.1, 0.01, 0.001], False, True),
        ([0.01, 0.1, 0.001], False, False),
        ([3, 2], False, False),
        (["c", "b", "a"], False, False),
        ([3, 2, None], False, False),
    ],
)
def test_a_winner_is_at_the_edge_of_a_range_or_of_a_list_of_numbers(values, is_range, at_edge):
    trials = [trial(value, regret=place) for place, value in enumerate(values)]
    found = tuning(*trials, space=RANGE if is_range else Dimension(choices=tuple(values)))
    assert (found.winner, found.at_edge) == ({"a": values[0]}, ["a"] * at_edge)
