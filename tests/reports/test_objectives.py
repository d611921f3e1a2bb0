"""Ranking by the true objective, in the problem's sense."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbsde_bench.records import Record, Results
from fbsde_reports.analysis.contests import contests
from fbsde_reports.analysis.objectives import Objective
from fbsde_reports.document import plain
from fbsde_reports.render.pages import document_for
from fbsde_reports.sections import (
    objectives,
    profiles,
    progress,
    reproduce,
    scaling,
    sweeps,
)
from tests.reports.reading import (
    bold,
    built,
    column,
    first_screen,
    grid,
    ranking,
    study_of,
    tables,
)
from tests.reports.synthetic import NO_REFERENCE, run, scored, seeds
from tests.reports.synthetic_grids import literature_grid

pytestmark = pytest.mark.usefixtures("no_overview")


def steered(sense, sign=1, **options):
    """J = u²/2 + u for a constant control u, with no backward equation."""
    controls = [("good", -4), ("good", -1), ("good", 2), ("bad", 3)]
    common = {"sense": sense, "value_se": 0.016, **NO_REFERENCE, **options}
    return [
        run(solver, settings={"level": u}, value=sign * (u * u / 2 + u), **common)
        for solver, u in controls
    ]


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_the_best_setting_follows_the_sense(undrawn, sense, sign):
    text, table = first_screen(steered(sense, sign))
    assert "good level=-1 has the best" in text
    assert "next is bad, worse by 8.0" in text
    assert grid(table)["toy"] == {"bad": "8.0", "good": "0"}
    assert bold(table) == ["0"]
    (full,) = tables(built(objectives.section, steered(sense, sign)))
    assert column(full, "Median") == [sign * j for j in (-0.5, 4, 4, 7.5)]
    built(sweeps.sections, steered(sense, sign))
    ((axes,),), _ = undrawn["sweep-level-toy"]
    ((level, height),) = axes.lines[-2].get_xydata()
    assert (level, height) == (-1, axes.get_yticks()[0])
    assert axes.get_yticklabels()[0].get_text() == "≈ 0"


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("records", "reason"),
    [
        (steered(None, points=3), "whether the objective is minimised or maximised"),
        (steered("min", distance=1e-3), "only each solver's own claim"),
        (steered(None, distance=1e-3, points=3), "only each solver's own claim"),
    ],
    ids=["no sense", "claims", "old claims"],
)
def test_without_a_sense_or_with_only_claims_nothing_is_called_best(records, reason):
    text, table = first_screen(records)
    assert reason in text
    assert grid(table)["toy"]["good"] == "−0.500 to 4.00"
    assert sorted(column(ranking(records), "Value")) == [-0.5, 4, 4, 7.5]
    document = document_for(Results(records))
    blocks = [b for section in (*document.main, *document.appendix) for b in section.blocks]
    assert not any("best" in plain(getattr(b, "caption", None) or b.text) for b in blocks)


def test_one_new_record_gives_old_ones_their_sense():
    records = [*steered(None)[:3], *steered("min")[3:]]
    assert "good level=-1 has the best" in first_screen(records)[0]


def test_the_objective_outranks_the_claim_and_the_control_error_but_not_the_regret():
    known = {"reference": 1.0, "reference_kind": "continuous"}
    records = scored("boastful", [1.2] * 5, claim=-0.5, control_error=0.01, **known)
    records += scored("honest", [1.1] * 5, control_error=0.02, **known)
    text, table = first_screen(records)[0], ranking(records)
    assert column(table, "Method") == ["honest", "boastful ‡"]
    assert column(table, "Median") == pytest.approx([0, 0.1])
    assert column(table, "Control error") == [0.02, 0.01]
    assert "includes the error of the time steps" in text
    assert "In 5 runs, the claimed value is far" in text
    assert "claims 0.7000 for a control whose objective is 1.200" in text
    with_regrets = scored("a", [1.0], regret=0.2) + scored("b", [1.1], regret=0.1)
    assert "b has the lowest regret" in first_screen(with_regrets)[0]


def test_where_the_regret_ranks_only_a_methods_worst_claim_is_listed():
    records = scored("honest", [1.0], regret=0.1, instance={"dim": 1})
    for dim, claim in ((1, 0.3), (2, -0.5), (3, 0.0)):
        records += scored("boastful", [1.0], claim=claim, regret=0.1, instance={"dim": dim})
    assert column(*tables(built(objectives.section, records)), "Excess") == [-0.5]


@pytest.mark.parametrize(
    ("sense", "claim", "truth"),
    [("max", 0.9, None), ("max", 1.1, "0.9000"), (None, 1.1, None), (None, 1.5, "1.100")],
)
def test_without_an_objective_the_optimum_and_the_regret_test_a_claim(sense, claim, truth):
    text, _ = first_screen([run(error=0.1, value=claim, sense=sense)])
    assert (f"whose objective is {truth}." in text) if truth else "‡" not in text
    assert "‡" not in first_screen([run(value=claim, reference_kind="continuous")])[0]


def test_a_claim_within_its_noise_is_not_flagged():
    assert "‡" not in first_screen(scored("a", [0.01], claim=0.02, value_se=0.01))[0]


def test_pairing_separates_controls_whose_levels_overlap_and_ties_those_within_its_error():
    def ranks(noise):
        records = scored("a", [1.0] * 5, noise=noise) + scored("b", [1.0001] * 5, noise=noise)
        assert records[0].scores.objective_se > 1e-3
        return column(ranking(records), "Rank")

    assert ranks(1e-5) == [1, 2]
    assert ranks(1e-3) == [1, 1]


def test_the_table_gives_the_paired_error():
    records = [
        run(
            name,
            sense="max",
            objective=np.mean(parts),
            objective_se=1.3,
            parts=parts,
            distance=0,
            regret=None,
        )
        for name, parts in (("a", [1.0, 3.0, 5.0, 7.0]), ("b", [0.0, 1.0, 4.0, 5.0]))
    ]
    (table,) = tables(built(objectives.section, records))
    # The differences are 1, 2, 1, 2.
    assert [cell.value for cell in table.rows[1][1:5]] == pytest.approx([2.5, 1.3, 1.5, 12**-0.5])


def test_equal_controls_tie_95_times_in_100():
    draws = np.random.default_rng(0).normal(size=(600, 2, 8))
    pairs = ([Objective(own.mean(), 1.0, own.tolist()) for own in pair] for pair in draws)
    assert np.mean([a.ties_with(b) for a, b in pairs]) == pytest.approx(0.95, abs=0.02)


def test_a_wild_control_does_not_tie_and_exact_figures_tie_only_when_equal():
    wild = [1.0] * 29 + [-1.0, -1.0, 1e4]
    assert not Objective(0, 0, [0.0] * 32).ties_with(Objective(np.mean(wild), 310, wild))
    assert not Objective(1, 0).ties_with(Objective(1 + 1e-7, 0))
    assert Objective(1, 0).ties_with(Objective(1, 0))


def test_unscored_runs_are_counted_and_never_ranked_by_their_claims():
    records = scored("a", [1.0, 1.1, None]) + scored("b", [None, None, 0.9], claim=-9)
    text, table = first_screen(records)
    assert "The medians leave out 3 finished runs with no score." in text
    assert grid(table)["toy"]["b"] == "unscored‡"
    table = ranking(records)
    assert column(table, "Rank") == [1, "–"]
    assert column(table, "Runs") == ["3 (1 unscored)", "3 (2 unscored)"]
    assert column(*tables(built(reproduce.unfinished_section, records)), "Runs") == [
        "1 of a, 2 of b"
    ]


def test_a_pooled_score_shows_the_instances_and_runs_that_it_leaves_out():
    near, far = {"instance": {"horizon": 1.0}}, {"instance": {"horizon": 2.0}}
    records = scored("a", [1.0] * 3, **near) + scored("b", [1.5, 1.5, None], **near)
    records += scored("a", [1.0] * 3, **far) + scored("b", [None] * 3, **far)
    text, table = first_screen(records)
    assert grid(table)["toy / 2 instances"]["b"] == "(5.0×10⁻¹) / 0 of 1 / 4 unscored"
    assert "in brackets covers only some" in plain(table.caption)
    assert "its gap is to its own best seed" not in text


def test_a_gap_with_no_rival_is_not_passed_off_as_accuracy():
    failed = [run("b", seed, status="diverged") for seed in range(2)]
    text, _ = first_screen(scored("a", [1.0, 1.1]) + failed)
    assert "as on toy, its gap is to its own best seed" in text


def test_when_no_control_has_an_objective_the_value_error_does_not_stand_in():
    records = scored("a", [None], value_error=0.1, points=2)
    records += scored("b", [None], value_error=0.2, points=2)
    assert "too few runs have a score" in first_screen(records)[0]


def test_records_from_before_objectives_keep_the_ranking_by_control_error():
    old = run("old", control_error=0.1, distance=1e-3, **NO_REFERENCE)
    text, _ = first_screen([old, *scored("new", [1.0], control_error=0.2)])
    assert "old has the lowest control error" in text


def test_curves_and_targets_use_the_control_error_and_never_the_gap(undrawn):
    known = {"reference": 1.0, "value_error": 1e-9, "points": 2}
    records = scored("a", [1.0], control_error=0.5, **known)
    records += scored("b", [2.0], control_error=0.01, **known)
    (table,) = tables(built(profiles.section, records))
    assert (column(table, "Method"), column(table, "Reached")) == (["b", "a"], [1, 0])
    built(progress.section, records)
    assert undrawn["progress-toy"][0][0][0].get_ylabel() == "Control error"
    assert not built(profiles.section, scored("a", [1.0], **known)).blocks


def test_a_lone_solver_is_not_drawn_as_perfect_at_every_size(undrawn):
    records = [r for dim in (1, 2, 3) for r in scored("a", [1.0], instance={"dim": dim})]
    built(scaling.section, records)
    assert [row[0].get_ylabel() for row in undrawn["scaling-dim-toy"][0]] == ["Training time (s)"]


@settings(derandomize=True, max_examples=40, database=None, deadline=None)
@given(st.lists(st.lists(st.none() | st.integers(-9, 9), min_size=1, max_size=5), min_size=1))
def test_maximising_the_negated_objective_gives_the_same_ranking(methods):
    def standings(sense, sign):
        records = []
        for index, own in enumerate(methods):
            records += scored(f"s{index}", [j and sign * j for j in own], sense)
        ((contest,),) = contests(study_of(records)).values()
        return [(s.group.solver, s.rank, s.group.scores("gap")) for s in contest.heats[0].settings]

    found = standings("min", 1)
    assert found == standings("max", -1)
    assert min((gap for *_, gaps in found for gap in gaps), default=0) == 0


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("seed", range(8))
def test_any_mixture_of_old_unscored_and_failed_runs_gives_a_report(seed):
    rng = np.random.default_rng(seed)

    def spoilt(record):
        bare = {"scores": record.scores.model_copy(update={"objective": None})}
        return [
            record,
            Record(spec=record.spec, status="failed"),
            record.model_copy(update=bare),
            record.model_copy(update=bare | {"sense": None}),
        ][rng.integers(2 + seed % 3)]

    records = [
        spoilt(r) for r in literature_grid().records if rng.random() < 1 / math.sqrt(1 + seed**2)
    ]
    opening = document_for(Results(records)).main[0].blocks[1].text
    assert opening.startswith(f"{len(records)} runs")


def test_a_lone_finisher_is_scored_by_its_control_error_and_not_against_its_own_best_seed():
    records = scored("a", [1.0, 1.001, 1.002], control_error=0.04) + seeds("b", [None] * 3)
    ((contest,),) = contests(study_of(records)).values()
    assert contest.metric == "control_error"
