"""The opening sentences and the summary, for folders of every shape."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbsde_reports.document import Strong
from fbsde_reports.sections.instances import section as every_instance
from tests.reports.reading import bold, built, column, first_screen, grid, ranking, tables
from tests.reports.synthetic import HIGH, LOW, NO_REFERENCE, at, paper_cell, run, seeds

pytestmark = pytest.mark.usefixtures("no_overview")
NO_REGRET = {"regret": None}


def test_a_clear_winner_is_named_and_set_in_bold():
    records = seeds("slow", HIGH) + seeds("good", LOW)
    text, table = first_screen(records)
    assert "good has the lowest regret, 3.0×10⁻³; next is slow, 0.30." in text
    assert "Regret is how far" in text
    assert grid(table)["toy"] == {"Reference": "1.00", "good": "3.0×10⁻³", "slow": "3.0×10⁻¹"}
    assert bold(table) == bold(ranking(records)) == ["3.0×10⁻³"]
    assert column(ranking(records), "High") == [0.005, 0.5]


def test_the_leaders_losses_are_in_the_sentences_and_the_table_counts_every_instance():
    records = []
    for dim, (ours, theirs) in enumerate([(LOW, HIGH), (LOW, HIGH), (LOW, LOW), (HIGH, LOW)]):
        records += seeds("ours", ours, **at(dim)) + seeds("theirs", theirs, **at(dim))
    text, table = first_screen(records)
    assert text.startswith(
        "ours is best most often: with equal numbers of updates it is first or tied on 3 of 4"
        " instances (alone on 2), theirs on 2 of 4. It is behind on toy (dim=3), where its regret"
        " is 0.30 against 3.0×10⁻³ for theirs. "
    )
    assert grid(table)["toy / 4 instances"]["ours"] == "3.0×10⁻³ / 3 of 4"
    (instances,) = tables(built(every_instance, records))
    assert column(instances, "ours") == [0.003, 0.003, 0.003, 0.3]
    assert bold(instances) == ["3.0×10⁻³"] * 5


def test_nobody_leads_where_the_wins_are_level_or_all_tie():
    level = seeds("a", LOW, **at(1)) + seeds("b", HIGH, **at(1))
    level += seeds("a", HIGH, **at(2)) + seeds("b", LOW, **at(2))
    assert first_screen(level)[0].count("has the lowest regret") == 2
    level += seeds("a", LOW, **at(3)) + seeds("b", LOW, **at(3))
    assert first_screen(level)[0].startswith("No one method leads")
    tied = [r for solver in "ab" for dim in (1, 2, 3) for r in seeds(solver, LOW, **at(dim))]
    assert first_screen(tied)[0].startswith("No method is ahead: a and b tie")


_outcomes = st.sampled_from([None, 1e-3, 1e-2, 1e-1])
_instances = st.dictionaries(st.sampled_from("abc"), _outcomes, min_size=1)


@settings(derandomize=True, max_examples=60, database=None, deadline=None)
@given(st.lists(_instances, min_size=1, max_size=5))
def test_the_counts_of_wins_and_failures_are_those_of_the_records(instances):
    records = [
        record
        for dim, errors in enumerate(instances)
        for solver, error in errors.items()
        for record in seeds(solver, [error], **at(dim))
    ]
    text, table = first_screen(records)
    met = [own for own in instances if len(own) > 1 and any(own.values())]
    for solver in {record.spec.solver for record in records}:
        entered = [own for own in met if solver in own]
        wins = sum(own[solver] == min(filter(None, own.values())) for own in entered)
        if entered:
            assert grid(table)["First or tied"][solver] == f"{wins} of {len(entered)}"
        made = [own[solver] for own in instances if solver in own]
        assert grid(table)["Failed runs"][solver] == f"{made.count(None)} of {len(made)}"
    if leader := re.match(r"(\w) is best most often", text):
        counts = {
            solver: int(cell.split()[0])
            for solver, cell in grid(table)["First or tied"].items()
            if " of " in cell
        }
        assert counts.pop(leader[1]) > max(counts.values())
    assert ("too few seeds" in text) == any(len(set(filter(None, own.values()))) > 1 for own in met)


def test_a_lone_solver_gets_relative_errors_beside_their_references_and_no_bold():
    records = seeds("a", [0.5], reference=50.0, **NO_REGRET)
    records += seeds("a", [0.1], reference=0.5, problem="small", **NO_REGRET)
    records += seeds(
        "a", [0.2], reference=0.5, problem="small", settings={"updates": 9}, **NO_REGRET
    )
    text, table = first_screen(records)
    assert "Only a ran" in text
    assert "relative value error ranges from 0.010 on toy (dim=1, T=1) to 0.40 on small" in text
    assert grid(table)["toy"] == {"Reference": "50.0", "a": "1.0×10⁻²"}
    assert bold(table) == bold(ranking(records)) == []


def test_an_instance_that_defeats_everyone_is_counted_and_hides_no_result():
    records = seeds("a", LOW, **at(1)) + seeds("b", HIGH, **at(1))
    records += seeds("a", [None] * 5, **at(2)) + seeds("b", [None] * 5, **at(2))
    text, table = first_screen(records)
    assert text.startswith("On toy (dim=1), a has the lowest regret")
    assert "On 1 instance every run failed." in text
    assert grid(table)["toy / 2 instances"]["a"] == "3.0×10⁻³ / 1 of 1 / 5 failed"


def test_a_method_that_ran_on_some_instances_only_is_in_brackets():
    records = [run(solver, error=dim, **at(dim)) for solver in "ab" for dim in (1, 2)]
    table = first_screen([*records, run("c", error=3, **at(1))])[1]
    assert grid(table)["toy / 2 instances"]["c"] == "(3.0) / 0 of 1"


def test_runs_are_counted_by_what_became_of_them():
    records = [*seeds("a", [0.1, None]), run("b", status="skipped"), run("c", status="timeout")]
    text, _ = first_screen(records, missing=[run("a", 2).spec], stale=[records[0].spec])
    assert "5 runs: 1 finished, 2 failed, 1 missing, 1 skipped" in text
    assert "than today's made 1 of the runs" in text


def test_falls_back_to_control_error_then_value_error_then_no_ranking():
    assert "control error is 0.20" in first_screen([run(control_error=0.2, **NO_REGRET)])[0]
    assert (
        "median value error is 0.50"
        in first_screen([run(error=0.5, reference=0.0, **NO_REGRET)])[0]
    )
    assert "not ranked" in first_screen([run(solver, **NO_REFERENCE) for solver in "ab"])[0]


def test_only_a_small_distance_with_a_large_regret_is_flagged():
    text, _ = first_screen(
        [
            run("fooled", error=1.8, distance=1e-4),
            run("unconverged", error=1.8, distance=0.5),
            run("right", error=1e-4, distance=1e-6),
        ]
    )
    assert "Looks converged but is not optimal: fooled on toy. The distance is within 1%" in text


@pytest.mark.parametrize(("best", "is_named"), [(0.2, True), (0.01, False)])
def test_an_instance_that_even_the_first_method_fails_to_solve_is_named(best, is_named):
    text, _ = first_screen(seeds("a", [best] * 5) + seeds("b", [0.5] * 5))
    assert ("over 5% of the optimum on toy (dim=1, T=1)." in text) == is_named


def test_a_pooled_row_has_its_bold_on_the_count_and_not_on_a_higher_median():
    errors = {"often": (0.01, 0.3, 0.9), "lowest": (0.02, 0.1, 0.95)}
    records = [
        record
        for solver, own in errors.items()
        for dim, error in enumerate(own, 1)
        for record in seeds(solver, [error] * 5, instance={"dim": dim})
    ]
    _, table = first_screen(records)
    notes = [note for cell in table.rows[0] for note in cell.notes]
    assert not bold(table) and [n for n in notes if isinstance(n, Strong)] == [Strong("2 of 3")]


def test_wins_in_a_side_contest_stay_out_of_the_totals_but_in_the_table():
    records = []
    for dim in (1, 2, 3):
        for solver, errors in (("twin-a", LOW), ("twin-b", LOW), ("c", HIGH)):
            records += seeds(solver, errors, **at(dim))
        for solver, errors in (("twin-a", HIGH), ("d", LOW)):
            records += seeds(solver, errors, **at(dim, settings={"updates": 9}))
    table = grid(first_screen(records)[1])
    assert table["toy / 9 updates, 3 instances"]["twin-a"] == "3.0×10⁻¹ / 0 of 3"
    assert "First or tied" not in table, "it would hide all the wins of d"
    totals = grid(first_screen(records + seeds("d", HIGH, **at(1)))[1])["First or tied"]
    assert [totals[each] for each in ("twin-a", "twin-b", "d")] == ["3 of 3", "3 of 3", "0 of 1"]


def test_equal_budgets_come_with_the_times_that_were_measured():
    records = seeds("a", LOW, seconds=16.0) + seeds("b", HIGH, seconds=4.0)
    assert "at most 4.0 times as long as another" in first_screen(records)[0]


def test_times_from_different_hardware_or_clocks_are_not_pooled():
    records = [run(seed=0, seconds=1.0), run(seed=1, seconds=3.0)]
    other = run(seed=2, seconds=90.0)
    cost = other.cost.model_copy(update={"clock": "processor"})
    for odd in (
        run(seed=2, seconds=90.0, hardware="Other"),
        other.model_copy(update={"cost": cost}),
    ):
        assert column(ranking([*records, odd]), "Time (s)") == ["2.0 (M1); 90 (M2)"]


def test_equal_seconds_on_different_machines_are_called_unequal():
    timed = {"settings": {"seconds": 5}}
    records = seeds("a", LOW, **timed) + seeds("b", HIGH, hardware="Other", **timed)
    assert "different machines" in first_screen(records)[0]


def test_timed_instances_on_different_machines_are_told_from_an_unequal_contest():
    records = []
    for dim, hardware in [(1, "Test CPU"), (2, "Other")]:
        common = {"settings": {"seconds": 5}, "instance": {"dim": dim}, "hardware": hardware}
        records += seeds("a", LOW, **common) + seeds("b", HIGH, **common)
    text = first_screen(records)[0]
    assert "share a machine, but 2 were used" in text and "favours" not in text


def test_the_comparison_with_the_paper_is_worked_out_from_its_table():
    text, _ = first_screen(paper_cell("recursive-linear", 10, 0.5, "bilevel-torch", kappa=19))
    assert "published figures miss it by 7.0×10⁻⁴" in text  # 0.12338952 − 0.12269


def test_the_papers_sweep_of_kappa_opens_its_report():
    records = [
        record.model_copy(update={"scores": record.scores.model_copy(update={"regret": regret})})
        for kappa, regret in ((0.25, 0.0), (1, 1e-12), (19, 3e-6), (49, 7e-5))
        for record in paper_cell("recursive-linear", 10, 0.5, "bilevel-torch", kappa=kappa)
    ]
    assert "regret ranges from ≈ 0 at κ=1 to 7.0×10⁻⁵ at κ=49." in first_screen(records)[0]


def test_a_flag_that_other_settings_escape_says_so():
    def both(problem, errors):
        return [
            run("a", problem=problem, error=error, distance=1e-6, settings={"kappa": kappa})
            for kappa, error in enumerate(errors, 1)
        ]

    text, _ = first_screen(both("biased", [1.8, 1.7]) + both("slow", [1e-4, 0.5]))
    assert "not optimal: a on biased, and at some of its settings on slow." in text


def test_the_published_method_is_set_against_penalty_even_where_a_third_beats_both():
    records, best = [], [error / 100 for error in LOW]
    for dim, (bilevel, penalty) in enumerate([(LOW, HIGH), (HIGH, LOW), (HIGH, LOW), (LOW, LOW)]):
        records += seeds("bilevel-torch", bilevel, **at(dim)) + seeds("penalty", penalty, **at(dim))
        records += seeds("third", best, **at(dim))
    text, _ = first_screen(records)
    assert "bilevel-torch, beats the penalty method on 1 of 4 and loses to it on 2" in text


def test_an_instance_that_defeats_the_leader_and_its_rivals_is_named():
    records = []
    for dim in (1, 2, 3):
        records += seeds("a", LOW, **at(dim)) + seeds("b", HIGH, **at(dim))
    for solver in "abc":
        records += seeds(solver, [None] * 4 + [0.5], **at(4))
    for solver in "de":
        records += seeds(solver, LOW, **at(4, settings={"updates": 9}))
    text = first_screen(records)[0]
    assert "first or tied on 3 of 3 instances" in text
    assert "No method finishes most of its runs on toy (dim=4) at 1,000 updates; d and e do" in text
    assert "No method was tuned." in text


def test_a_method_with_a_budget_of_its_own_is_said_to_be_unranked():
    records = seeds("a", LOW) + seeds("b", HIGH) + seeds("c", LOW, settings={"updates": 9})
    assert "The rankings leave out c, whose budget no rival had." in first_screen(records)[0]
