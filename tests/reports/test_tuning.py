"""Tuned methods, a newcomer from another machine, and the statements of the problems."""

from dataclasses import replace

import pytest

from fbsde_bench.records import Results, Tuning
from fbsde_reports.analysis.contests import contests
from fbsde_reports.analysis.settings import show
from fbsde_reports.document import Equation, plain
from fbsde_reports.sections import progress, reproduce, statements, sweeps, tuning
from tests.reports.reading import built, column, first_screen, grid, prose, rows, study_of, tables
from tests.reports.synthetic import run, seeds
from tests.reports.synthetic_grids import (
    CONTROLLED,
    GRID,
    SIZES,
    STATEMENT,
    tuned_grid,
    with_newcomer,
)

pytestmark = pytest.mark.usefixtures("no_overview")
WINNER = {"mu": 31.41592653, "lr": 0.012345678, "activation": "tanh"}


def searched(winner=WINNER, **changes):
    """A winner that a neighbour in its sweep beats on the reported seeds."""
    won = seeds("penalty", [0.2] * 5, settings=WINNER)
    sweep = [
        record
        for factor, error in ((0.1, 0.001), (10, 0.5))
        for record in seeds("penalty", [error] * 5, settings=WINNER | {"mu": factor * WINNER["mu"]})
    ]
    found = Tuning(
        "toy",
        {"dim": 1, "horizon": 1.0},
        "penalty",
        {"mu": "1 to 1000", "lr": "0.001 to 0.1", "activation": "relu or tanh"},
        seeds("penalty", [0.3, None, 0.2]),
        3,
        "regret",
        winner,
        ["lr"],
        [record.spec for record in won],
    )
    rival = seeds("rival", [0.1] * 5, settings={})
    return Results(won + sweep + rival, tunings=[replace(found, **changes)])


def test_the_winner_stands_for_its_method_though_its_sweep_has_a_better_setting():
    text, _ = first_screen(searched())
    assert "rival has the lowest regret, 0.10; next is penalty, 0.20." in text
    assert "picked" not in text
    assert "Of 3 trials, 1 failed. Of 1 winner, 1 lay at an edge" in text
    assert "Not tuned: rival." in text
    labels = {group.label for group in study_of(searched()).groups}
    assert labels == {"penalty", "penalty μ=3.14", "penalty μ=314", "rival"}


def test_a_winner_that_its_own_sweep_outdoes_is_named():
    results = searched()
    found = "of 1 winner: on toy (dim=1, T=1), penalty μ=3.14 has 1.0×10⁻³ and the winner 0.20."
    assert found in first_screen(results)[0]
    without = replace(results, records=results.records[:5] + results.records[10:])
    assert "A sweep more than halves" not in first_screen(without)[0]


def test_a_solver_of_a_tuned_grid_with_nothing_to_search_is_named_on_the_first_screen():
    results = searched()
    assert "no search space" not in first_screen(results)[0]
    final = [record.model_copy(update={"stage": "final"}) for record in results.records]
    for folder in (replace(results, records=final), Results(final[15:])):
        assert ". rival had no search space, and ran untuned." in first_screen(folder)[0]


def test_winners_that_were_carried_to_other_instances_are_counted():
    assert "another instance" not in first_screen(searched())[0]
    text, _ = first_screen(tuned_grid(CONTROLLED[:1], SIZES[:3], swept=0))
    assert "On 2 of the 3 instances, the winners come from a search on another" in text


def test_a_sweep_does_not_stand_in_for_a_winner_that_has_not_run():
    results = searched()
    waiting = replace(results, records=results.records[5:], missing=results.tunings[0].runs)
    assert grid(first_screen(waiting)[1])["toy"]["penalty"] == "–"


def test_a_method_whose_search_failed_on_one_instance_still_enters_there():
    results, place = searched(), {"instance": {"dim": 1, "horizon": 10.0}}
    long = seeds("penalty", [None] * 5, settings={"mu": 100}, **place)
    long += seeds("rival", [0.1] * 5, settings={}, **place)
    _, table = first_screen(replace(results, records=results.records + long))
    assert grid(table)["First or tied"]["penalty"] == "0 of 2"


def test_the_figure_rings_the_winner_and_has_the_rival_as_a_level(undrawn):
    built(sweeps.sections, searched())
    ((axes,), _), caption = undrawn["sweep-mu-toy"]
    ring, level = axes.lines[-2:]
    assert ring.get_xydata().tolist() == [[WINNER["mu"], 0.2]]
    assert level.get_ydata()[0] == 0.1
    assert "the tuned setting" in caption


def test_the_appendix_has_the_spaces_the_trials_and_the_winners():
    spaces, winners = tables(tuning.section(study_of(searched())))
    assert ["penalty", "μ", "1 to 1000"] in rows(spaces)
    assert column(winners, "Winner") == ["μ=31.4, activation=tanh, lr=0.0123 (edge)"]
    assert "Trials: 3. Failed: 1." in plain(winners.caption)


def test_a_searched_kappa_is_a_decimal_and_a_typed_one_a_fraction():
    assert [show("kappa", k, 3) for k in (0.474, 0.25, 1 / 49, 7 / 3)] == [
        "0.474", "1/4", "1/49", "7/3",
    ]  # fmt: skip


def test_how_to_reproduce_has_a_grid_once_and_only_the_budget_in_force():
    grids = [GRID, GRID.model_copy(update={"command": "again"})]
    study = study_of([run(settings={"updates": 2000, "seconds": 6})], grids=grids)
    _, parameters, commands, source = reproduce.section(study).blocks
    assert rows(parameters) == [["penalty", "seconds=6"]]
    assert (commands.text, source.text) == (GRID.command + "\nagain", GRID.source)


def test_a_search_in_which_nothing_worked_is_on_the_first_screen():
    results = searched(None, runs=[], at_edge=[])
    text, _ = first_screen(replace(results, records=results.records[15:]))
    assert "No trial of the tuning gave a score for penalty on toy (dim=1, T=1)." in text


def test_searches_are_told_apart_and_listed_by_their_instance():
    results = searched()
    (near,) = results.tunings
    far = replace(near, problem_parameters={"dim": 1, "horizon": 10.0}, winner=None, runs=[])
    results = replace(
        results,
        records=results.records + seeds("rival", [0.1] * 5, instance={"horizon": 10.0}),
        tunings=[far, near, replace(far, solver="rival"), replace(near, solver="rival", runs=[])],
    )
    assert "gave a score for penalty and rival on toy (dim=1, T=10)." in first_screen(results)[0]
    _, winners = tuning.section(study_of(results)).blocks
    assert [row[0] for row in rows(winners)] == ["toy (dim=1, T=1)"] * 2 + ["toy (dim=1, T=10)"] * 2


def test_tuned_values_and_budgets_that_differ_between_instances_split_no_method():
    study = study_of(tuned_grid(CONTROLLED[:3], swept=1))
    assert list(study.methods) == [
        "actor-critic",
        "bilevel-implicit multiplier=auto",
        "bilevel-torch",
        "penalty",
        "bilevel-implicit multiplier=learned",
        "han-e",
    ]
    for contest in (contest for problem in contests(study).values() for contest in problem):
        (heat,) = contest.heats
        assert all(s.group.tuning and s.group.label == s.group.method for s in heat.standings)


@pytest.mark.parametrize(("level", "wins"), [(1e-8, 2), (10.0, 0)])
def test_a_newcomer_opens_the_report_at_an_equal_budget_on_one_time_scale(undrawn, level, wins):
    results = with_newcomer(tuned_grid(CONTROLLED[:2], SIZES[:1], swept=0), level, stretch=1.37)
    text, table = first_screen(results)
    assert text.startswith(f"mine is first or tied on {wins} of 2 instances in equal training time")
    assert "4.11 s here and 3 s there, so the budget was multiplied by 1.37" in text
    assert "different machines" not in text
    assert grid(table)["First or tied"]["mine"] == f"{wins} of 2"
    built(progress.section, results)
    assert len(undrawn) == 2
    for ((time, paths), _), _ in undrawn.values():
        assert len(time.lines) == len(paths.lines) >= 6
        assert [line.get_xdata()[-1] for line in time.lines] == pytest.approx(
            [15] * len(time.lines), rel=0.01
        )


def test_a_problem_is_stated_with_the_values_that_ran_or_by_its_parameters_alone():
    records = [run(instance={"dim": dim, "rho": -0.5}) for dim in (10, 2)] + [run(problem="bare")]
    section = statements.section(study_of(records, statements={"toy": STATEMENT}))
    assert [b.tex for b in section.blocks if isinstance(b, Equation)] == list(STATEMENT.equations)
    assert "Parameters as run: dim = 1; horizon = 1. Minimise" in prose(section)
    assert prose(section).endswith("n (dim) = 2, 10; rho = −0.5. Source: Nobody & Co. (2020).")


def test_each_method_has_a_line_that_says_which_is_the_published_one():
    records = [run("bilevel-torch", settings={"kappa": 4}), run("penalty", settings={"mu": 9})]
    text, _ = first_screen(records, descriptions={"penalty": "Punish the miss."})
    assert "bilevel-torch. The bi-level method as published by Ji et al." in text
    assert "penalty. Punish the miss. It is shown at μ=9." in text
    assert "κ belongs to the bi-level methods" in text
    assert "μ is the weight" in text
