"""Warnings, and records that outlive the code that made them."""

import pytest

from fbsde_bench.records import Results
from fbsde_reports.document import plain
from fbsde_reports.render.pages import document_for
from fbsde_reports.sections import cautions, paper, provenance
from tests.reports.reading import first_screen, grid, rows, study_of, tables
from tests.reports.synthetic import confirmed, paper_cell, run

pytestmark = pytest.mark.usefixtures("undrawn")


def test_warnings_are_counted_marked_and_listed_once_with_their_figures_as_ranges():
    said = "The forms of y0 differ by {}, with 25 steps."
    records = [
        run("a", 0, warnings=[said.format("9e-03"), "Another."]),
        run("a", 1, warnings=[said.format("0.12")]),
        run("a", 2),
        run("b", error=0.5),
    ]
    text, table = first_screen(records)
    assert "2 runs finished with a warning, on toy" in text
    assert [grid(table)["toy"][method] for method in "ab"] == ["1.0×10⁻³*", "5.0×10⁻¹"]
    assert "* marks" in plain(table.caption)
    assert rows(*tables(cautions.section(study_of(records)))) == [
        ["2 of a", "The forms of y0 differ by 9e-03 to 0.12, with 25 steps."],
        ["1 of a", "Another."],
    ]


def test_a_warning_reaches_the_tables_of_the_paper():
    records = paper_cell("recursive-linear", 10, 0.5, "bilevel-torch", kappa=19)
    records[0] = records[0].model_copy(update={"warnings": ["Beware."]})
    (table,) = tables(paper.sections(study_of(records))[0])
    assert [row[3].startswith("*") for row in rows(table)] == [True, False]


def test_a_confirmed_record_names_both_codes_even_when_they_share_a_version():
    old, new = confirmed(run(seed=0)), run(seed=1)
    current = new.provenance.model_copy(update={"fingerprint": "b" * 16})
    records = [old, new.model_copy(update={"provenance": current})]
    text, _ = first_screen(records)
    assert "(fbsde-bench 0.1.0) made 1 run, which later code (0.1.0) confirmed" in text
    assert "stale" not in text
    assert "different versions" not in text
    (table,) = provenance.tables(study_of(records))
    assert rows(table) == [["aaaaaaaa", "bbbbbbbb", "1"]]
    assert "Made by: 0.1.0, numpy 2.4. Confirmed by: 0.1.0, numpy 2.5." in plain(table.caption)


def test_a_confirmation_that_has_lapsed_is_not_reported():
    record = confirmed(run())
    text, _ = first_screen([record], stale=[record.spec])
    assert "stale" in text
    assert "confirmed" not in text


def test_records_that_lack_a_later_parameter_give_a_report():
    records = [
        run(seed=0, settings={"mu": 1}),
        run(seed=1, settings={"mu": 1, "clip": None}),
        run(seed=2, settings={"mu": 1, "clip": 2.0}),
        run(instance={"dim": 1, "horizon": 1.0, "steps": 5}, settings={"mu": 1}),
    ]
    assert sorted(len(group.records) for group in study_of(records).groups) == [1, 1, 2]
    assert document_for(Results(records)).main[0].blocks[1].text.startswith("4 runs")
