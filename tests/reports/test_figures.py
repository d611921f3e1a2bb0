"""What the figures plot, read back from their axes."""

from itertools import compress

import numpy as np
import pytest
from matplotlib.figure import Figure

from fbsde_bench.records import Record, Results
from fbsde_reports.analysis.curves import band
from fbsde_reports.render.pages import document_for
from fbsde_reports.sections import answer, frameworks, paths, profiles, progress, scaling, sweeps
from fbsde_reports.sections.plotting import solver_style
from fbsde_reports.sections.scales import draw_ranges
from tests.reports.reading import built, rows, study_of, tables
from tests.reports.synthetic import run, seeds
from tests.reports.synthetic_grids import compare_grid


def test_kappa_stands_beside_mu_though_each_has_its_own_learning_rate_and_the_winner_is_a_level(
    undrawn,
):
    records = [
        run(solver, error=error, settings={key: value, "lr": error})
        for solver, key in (("bilevel-torch", "kappa"), ("penalty", "mu"))
        for value, error in ((0.25, 0.3), (4.0, 0.1), (19.0, 0.2))
    ]
    built(sweeps.sections, [*records, run("winner", error=0.01, settings={})])
    assert list(undrawn) == ["sweep-kappa-mu-toy"]
    (kappa, mu), _ = undrawn["sweep-kappa-mu-toy"][0]
    for axes in (kappa, mu):
        assert axes.lines[0].get_xydata().tolist() == [[0.25, 0.3], [4, 0.1], [19, 0.2]]
        ring, level = axes.lines[-2:]
        assert ring.get_xydata().tolist() == [[4, 0.1]]
        assert level.get_ydata()[0] == 0.01
    bottom = undrawn["sweep-kappa-mu-toy"][0][-1][0]
    assert [tick.get_text() for tick in bottom.get_xticklabels()] == ["1/4", "4", "19"]


def test_a_learning_rate_search_gives_a_line_for_each_kappa(undrawn):
    grid = [{"kappa": kappa, "lr": lr} for kappa in (1, 4) for lr in (0.001, 0.01, 0.1)]
    built(sweeps.sections, [run(error=s["lr"] * s["kappa"], settings=s) for s in grid])
    axes = undrawn["sweep-lr-toy"][0][0][0]
    lines = [line.get_ydata() for line in axes.lines if len(line.get_xdata()) == 3]
    assert np.allclose(lines, [[0.001, 0.01, 0.1], [0.004, 0.04, 0.4]])


def test_an_error_of_zero_is_drawn_inside_a_log_axis(undrawn):
    built(sweeps.sections, [run(error=e, settings={"mu": mu}) for mu, e in ((1, 0.1), (9, 0.0))])
    ((axes,), _), caption = undrawn["sweep-mu-toy"]
    zero = axes.lines[1].get_ydata()[1]
    assert axes.get_ylim()[0] < zero == axes.get_yticks()[0]
    assert axes.get_yticklabels()[0].get_text() == "≈ 0"
    assert "≈ 0" in caption


def test_a_ruinous_checkpoint_does_not_flatten_the_learning_curves(undrawn):
    record = run(error=1e-3, points=9)
    record.curve["regret"][4] = 7.8e305
    built(progress.section, [record])
    panels, caption = undrawn["progress-toy"]
    assert 1e-3 < panels[0][0].get_ylim()[1] < 10
    assert "far above the plot" in caption


def test_scaling_leaves_out_times_from_other_hardware(undrawn):
    records = [run(instance={"dim": dim}, seconds=float(dim)) for dim in (1, 2, 3)]
    records.append(run(seed=1, instance={"dim": 2}, seconds=99.0, hardware="Other"))
    built(scaling.section, records)
    panels, caption = undrawn["scaling-dim-toy"]
    assert panels[-1][0].lines[0].get_xydata().tolist() == [[1, 1], [2, 2], [3, 3]]
    assert "left out: 1 run on other hardware" in caption
    assert "different machines" not in caption


@pytest.mark.parametrize("last", ["Test CPU", "Other"])
def test_timed_scaling_names_the_sizes_that_ran_on_another_machine(undrawn, last):
    used = {1: "Test CPU", 2: "Test CPU", 3: last}
    timed = {"settings": {"seconds": 5}}
    built(scaling.section, [run(instance={"dim": d}, hardware=used[d], **timed) for d in used])
    _, caption = undrawn["scaling-dim-toy"]
    assert ("different machines: M1, M1 and M2." in caption) == (last == "Other")


def test_a_line_breaks_at_a_point_with_no_score():
    axes = Figure().subplots()
    draw_ranges(axes, [(1, [0.1]), (2, []), (3, [0.3])], {"color": "black"})
    assert np.array_equal(axes.lines[0].get_ydata(), [0.1, np.nan, 0.3], equal_nan=True)


def test_timed_scaling_gives_the_budget_of_each_size(undrawn):
    records = [run(instance={"dim": dim}, settings={"seconds": 5 * dim}) for dim in (1, 2, 3)]
    built(scaling.section, records)
    assert "the budgets are 5 s, 10 s and 15 s." in undrawn["scaling-dim-toy"][1]


def test_scaling_needs_three_points_and_takes_each_instances_best_setting(undrawn):
    def swept(nu):
        place = {"instance": {"nu": nu}}
        return [run(settings={"mu": mu}, error=0.1 + abs(mu - nu), **place) for mu in range(3)]

    assert not built(scaling.section, swept(0) + swept(1)).blocks
    built(scaling.section, swept(0) + swept(1) + swept(2))
    assert list(undrawn["scaling-nu-toy"][0][0][0].lines[0].get_ydata()) == [0.1] * 3


def test_scaling_draws_identical_errors_once_and_no_time_that_the_budget_fixes(undrawn):
    timed = {"settings": {"seconds": 10}}
    built(scaling.section, [run(s, instance={"dim": d}, **timed) for s in "abc" for d in (1, 2, 3)])
    ((errors,), (cost,)), caption = undrawn["scaling-dim-toy"]
    assert sum(len(line.get_xdata()) == 3 for line in errors.lines) == 1
    assert "a, b and c coincide" in caption
    assert cost.get_ylabel() == "Updates made"


def test_a_solver_from_other_hardware_stays_in_the_curves_against_paths(undrawn):
    records = seeds("a", [0.1, 0.1], points=4) + seeds("new", [0.2], points=4, hardware="Other")
    built(progress.section, records)
    (time, work), _ = undrawn["progress-toy"][0]
    assert [[line.get_ydata()[-1] for line in own.lines] for own in (time, work)] == [
        [0.1],
        [0.1, 0.2],
    ]


def test_an_overview_mark_is_hollow_if_behind_and_on_top_if_failed(undrawn):
    records = [run("a", error=0.1, instance={"dim": 1}), run("b", error=0.3, instance={"dim": 1})]
    records += [run("a", status="diverged", instance={"dim": 2}), run("b", instance={"dim": 2})]
    built(answer.section, records)
    ((axes,),), _ = undrawn["overview"]
    marks = [line for line in axes.lines if len(line.get_xdata()) == 1]
    top = axes.get_yticks()[[tick.get_text() for tick in axes.get_yticklabels()].index("failed")]
    assert sorted((own.get_ydata()[0], own.get_markerfacecolor() == "none") for own in marks) == [
        (0.001, False), (0.1, False), (0.3, True), (top, True),
    ]  # fmt: skip


def test_a_setting_that_fails_is_drawn_on_a_line_of_its_own(undrawn):
    records = [r for mu, e in ((1, 0.1), (9, None)) for r in seeds("a", [e], settings={"mu": mu})]
    built(sweeps.sections, records)
    axes = undrawn["sweep-mu-toy"][0][0][0]
    ticks = {tick.get_text(): tick.get_position()[1] for tick in axes.get_yticklabels()}
    assert list(axes.lines[1].get_ydata()) == [0.1, ticks["failed"]]


def test_an_optimal_control_that_depends_on_the_path_has_its_methods_colour(undrawn):
    def optima(other_seed):
        built(paths.section, [run("a", points=2), run("b", other_seed, points=2)])
        lines = undrawn["control-toy"][0][0][0].lines
        learned = [line.get_color() for line in lines if line.get_marker() != "None"]
        return learned, [line.get_color() for line in lines if line.get_marker() == "None"]

    assert optima(0)[1] == ["black"]
    learned, optimal = optima(1)
    assert learned == optimal


def test_every_figure_names_its_problem_in_the_picture(undrawn):
    document_for(compare_grid(["recursive-linear"], dims=(1, 2, 3)))
    assert len(undrawn) > 7
    for panels, _ in undrawn.values():
        axes = panels[0][0]
        texts = [axes.figure.get_suptitle(), *(own.get_text() for own in axes.get_xticklabels())]
        assert "recursive-linear" in "".join(texts).replace("\n", "")


def test_curves_of_unequal_length_end_at_their_final_scores():
    records = [run(error=0.1, points=5), run(seed=1, error=0.3, points=9)]
    assert band(records, "updates", "regret").seeds[:, -1].tolist() == [0.1, 0.3]


def test_profiles_count_a_failure_as_never_and_use_shared_instances_only(undrawn):
    def solved(solver, dim, seconds):
        return seeds(solver, [1e-5], instance={"dim": dim}, seconds=seconds, points=2)

    records = solved("a", 1, 1.0) + solved("a", 2, 5.0) + solved("a", 3, 99.0)
    records += solved("b", 1, 2.0) + seeds("b", [None], instance={"dim": 2})
    records += solved("a", 4, 4.0) + seeds("b", [None], instance={"dim": 4})
    (table,) = tables(built(profiles.section, records))
    assert [row[:3] for row in rows(table)] == [["a", "3 of 3", "4.0"], ["b", "1 of 3", "–"]]
    steps = undrawn["profiles"][0][0][0].lines[2].get_xydata().tolist()
    assert {(ratio >= 2, share) for ratio, share in steps} == {(False, 0), (True, 100 / 3)}


@pytest.mark.usefixtures("undrawn")
def test_frameworks_are_paired_on_equal_settings_and_timed_by_the_update():
    records = [
        run("bilevel-torch", settings={"kappa": 4, "updates": 1000}, seconds=9.0),
        run("bilevel-torch", settings={"kappa": 19, "updates": 1000}, seconds=4.0),
        run("bilevel-tf", settings={"kappa": 19, "updates": 500}, seconds=3.0),
    ]
    (table,) = tables(frameworks.section(study_of(records)))
    assert [[row[1], row[-3], row[-1]] for row in rows(table)] == [
        ["bilevel-torch κ=19", "4.0", "1,000 updates"],
        ["bilevel-tf κ=19", "6.0", "500 updates"],
    ]


def test_no_two_built_in_solvers_share_a_colour_or_a_marker_nor_does_a_users():
    names = "bilevel-torch bilevel-tf bilevel-implicit penalty han-e actor-critic dbdp deep-bsde"
    solvers = sorted([*names.split(), "bilevel-jax", "a-plugin"])
    styles = [solver_style(name, solvers) for name in solvers]
    assert len({s["color"] for s in styles}) == len({s["marker"] for s in styles}) == 10
    assert styles == [solver_style(name, [name]) for name in solvers]


def test_twenty_solvers_look_different_and_built_in_ones_always_the_same():
    solvers = ["penalty", *(f"mine-{index}" for index in range(19))]
    assert len({tuple(solver_style(name, solvers).values()) for name in solvers}) == 20
    assert solver_style("penalty", solvers) == solver_style("penalty", ["penalty"])


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("seed", range(6))
def test_any_part_of_a_grid_with_any_failures_gives_a_report(seed):
    rng = np.random.default_rng(seed)
    planned = compare_grid(["recursive-linear"], dims=(1, 5)).records
    kept = rng.random(len(planned)) < 0.6 / (1 + seed) ** 2
    records = [
        Record(spec=record.spec, status="failed") if rng.random() < 0.3 else record
        for record in compress(planned, kept)
    ]
    missing = [record.spec for record in compress(planned, ~kept)]
    opening = document_for(Results(records, missing)).main[0].blocks[bool(records)].text
    assert opening.startswith("160 runs") or not records
    assert str(len(missing)) in opening
