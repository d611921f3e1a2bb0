"""Ways into a report, for tests."""

import os
import shutil

import pytest

from fbsde_bench.records import Results
from fbsde_reports.analysis.contests import contests
from fbsde_reports.analysis.study import Study
from fbsde_reports.document import Paragraph, Table, plain
from fbsde_reports.sections import answer, guide, rankings


def tool(name):
    """A program's path. Without it a test skips, except in CI, which must have it."""
    if path := shutil.which(name):
        return path
    if os.environ.get("CI") == "true":
        pytest.fail(f"{name} must be installed in CI")
    pytest.skip(f"{name} is not installed")


def study_of(records, **extra):
    return Study(records if isinstance(records, Results) else Results(list(records), **extra))


def rows(table):
    return [[plain(cell.text) for cell in row] for row in table.rows]


def column(table, heading):
    """The first column with this heading: its unrounded figures, or else its text."""
    index = [plain(own.heading) for own in table.columns].index(heading)
    cells = (row[index] for row in table.rows)
    return [plain(cell.text) if cell.value is None else cell.value for cell in cells]


def built(section, records, **extra):
    study = study_of(records, **extra)
    return section(study, contests(study))


def tables(section):
    return [block for block in section.blocks if isinstance(block, Table)]


def prose(*sections):
    blocks = (block for section in sections for block in section.blocks)
    return " ".join(plain(block.text) for block in blocks if isinstance(block, Paragraph))


def first_screen(records, **extra):
    """The sentences of the answer and of the guide to it, and the summary if there is one."""
    study = study_of(records, **extra)
    parts = (answer.section, guide.terms, guide.conditions)
    sections = [part(study, contests(study)) for part in parts]
    return prose(*sections), next(iter(tables(sections[0])), None)


def grid(table):
    """The text of each cell with its notes, by the row's first cell and the column's heading."""
    headings = [plain(own.heading) for own in table.columns]
    texts = [
        [" / ".join(map(plain, [cell.text, *cell.notes])) for cell in row] for row in table.rows
    ]
    return {row[0]: dict(zip(headings[1:], row[1:], strict=True)) for row in texts}


def bold(table):
    """The text of every cell that is set in bold."""
    return [plain(cell.text) for row in table.rows for cell in row if "Strong(" in repr(cell.text)]


def ranking(records):
    """The first problem's full table."""
    return tables(built(rankings.section, records))[0]
