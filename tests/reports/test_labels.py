"""Which settings tell runs apart, and show in their labels."""

import pytest

from tests.reports.reading import study_of
from tests.reports.synthetic import run
from tests.reports.synthetic_grids import compare_grid

pytestmark = pytest.mark.usefixtures("no_overview")


def labels(records):
    return sorted({group.label for group in study_of(records).groups})


def test_any_setting_that_differs_separates_the_runs_and_shows_in_the_label():
    variants = [{"layers": [8, 8]}, {"layers": [8, 9]}, {"layers": None}]
    found = labels(run("mine", settings=variant) for variant in variants)
    assert found == ["mine", "mine layers=[8, 8]", "mine layers=[8, 9]"]


def test_an_unset_value_is_not_confused_with_the_usual_one():
    variants = [(1, 64), (2, 64), (3, 64), (1, None)]
    found = labels(run("s", settings={"mu": mu, "width": width}) for mu, width in variants)
    assert found == ["s μ=1", "s μ=1, width=unset", "s μ=2", "s μ=3"]


def test_a_tuned_learning_rate_stays_out_of_labels_and_a_searched_one_is_in():
    assert "bilevel-torch κ=1/4" in labels(compare_grid(dims=[1]).records)
    assert labels(run("s", settings={"lr": lr}) for lr in (0.1, 0.01)) == ["s lr=0.01", "s lr=0.1"]
