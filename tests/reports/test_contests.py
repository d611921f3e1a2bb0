"""Who is ranked against whom, and when two methods tie."""

import pytest

from fbsde_reports.analysis.contests import contests, headline
from tests.reports.reading import bold, first_screen, grid, ranking, study_of
from tests.reports.synthetic import HIGH, LOW, at, run, seeds

pytestmark = pytest.mark.usefixtures("no_overview")


def ranks(records):
    return [row[0].text for row in ranking(records).rows]


def test_overlapping_seeds_are_a_tie():
    records = seeds("a", HIGH) + seeds("b", [e + 0.05 for e in HIGH])
    assert "a and b tie, with regret 0.30 to 0.35" in first_screen(records)[0]
    assert ranks(records) == ["1=", "1="]


def test_rounding_and_negative_regrets_do_not_win():
    records = seeds("a", [1e-12] * 5) + seeds("b", [9e-12] * 5) + seeds("c", [-1e-6] * 5)
    assert ranks(records) == ["1="] * 3
    assert grid(first_screen(records)[1])["toy"]["c"] == "−1.0×10⁻⁶"


def test_a_gap_within_monte_carlo_error_is_a_tie_but_a_wild_control_is_not():
    leader = seeds("a", [0.010] * 5, regret_se=0.002)
    others = seeds("b", [0.012] * 5) + seeds("c", HIGH, regret_se=9.0)
    assert ranks(leader + others) == ["1=", "1=", "3"]


def test_two_seeds_give_an_order_that_is_called_untested_unless_the_medians_nearly_agree():
    records = seeds("a", LOW[:2]) + seeds("b", HIGH[:2])
    assert "too few seeds to test the order" in first_screen(records)[0]
    assert ranks(records) == ["(1)", "(2)"]
    assert ranks(seeds("a", [0.100]) + seeds("b", [0.101])) == ["1=", "1="]


def test_lucky_survivors_do_not_beat_a_reliable_method():
    records = seeds("lucky", [1e-6, 1e-6, None, None, None]) + seeds("a", HIGH)
    text, table = first_screen(records)
    assert "a has the lowest regret, 0.30; lucky failed in at least half" in text
    assert grid(table)["toy"]["lucky"] == "failed / in 3 of 5"
    assert ranks(records) == ["1", "–"]


def test_solvers_are_ranked_only_on_an_instance_that_they_share():
    easy = seeds("a", [1e-9] * 5, instance={"dim": 99})
    shared = seeds("a", HIGH, instance={"dim": 2}) + seeds("b", LOW, instance={"dim": 2})
    assert "On toy (dim=2), b has the lowest regret" in first_screen(easy + shared)[0]


def test_methods_with_unequal_budgets_are_shown_and_never_ranked_together():
    records = seeds("a", LOW) + seeds("b", HIGH, settings={"seconds": 30.0})
    text, table = first_screen(records)
    assert "not ranked, because no two ran on one instance at an equal budget" in text
    assert grid(table)["toy / 1,000 updates"]["a"] == "3.0×10⁻³"
    assert grid(table)["toy / 30 s"]["b"] == "3.0×10⁻¹"
    assert bold(table) == []


def test_two_frameworks_meet_at_the_same_kappa():
    records = seeds("bilevel-torch", LOW, settings={"kappa": 1})
    for solver in ("bilevel-torch", "bilevel-tf"):
        records += seeds(solver, HIGH, settings={"kappa": 19})
    assert "bilevel-torch κ=19 and bilevel-tf κ=19 tie" in first_screen(records)[0]


def test_a_method_enters_at_its_usual_setting_or_else_at_its_best_with_a_warning():
    sweep = seeds("a", HIGH, settings={"mu": 1}) + seeds("a", LOW, settings={"mu": 2})
    text, table = first_screen(sweep)
    assert grid(table)["toy"]["a"] == "3.0×10⁻³"
    assert "picked on the seeds that are reported" in text
    text, table = first_screen(sweep + seeds("a", HIGH, settings={"mu": 1}, **at(2)))
    assert grid(table)["toy / 2 instances"]["a"] == "3.0×10⁻¹"
    assert "picked" not in text


def test_the_variant_that_ran_at_the_most_sizes_is_drawn_where_it_has_results():
    def sweep(solvers, **instance):
        return [run(solver, instance={"horizon": 1.0} | instance) for solver in solvers]

    records = sweep("ab", nu=2, dim=5) + sweep("ab", nu=2, dim=50) + sweep("abc", nu=0, dim=5)
    records += [
        run(solver, instance={"horizon": 1.0, "nu": 2, "dim": 99}, status="failed")
        for solver in "abc"
    ]
    study = study_of(records)
    assert study.title(headline(contests(study)["toy"]).instance) == "toy (dim=50, T=1, ν=2)"


def test_one_failed_seed_of_the_winner_does_not_make_everyone_tie():
    records = seeds("a", [1e-5, 2e-5, 3e-5, 4e-5, None]) + seeds("b", LOW) + seeds("c", HIGH)
    assert ranks(records) == ["1=", "1=", "3"]
