"""Records to a document."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fbsde_bench.records import Results
from fbsde_reports.analysis import published
from fbsde_reports.analysis.baselines import BASELINES_CITATION, BASELINES_TITLE
from fbsde_reports.analysis.contests import contests
from fbsde_reports.analysis.study import Study
from fbsde_reports.document import Block, Document, Figure, Section, Table
from fbsde_reports.sections import (
    answer,
    baselines,
    cautions,
    convergence,
    frameworks,
    guide,
    instances,
    objectives,
    paper,
    paths,
    profiles,
    progress,
    rankings,
    reproduce,
    scaling,
    statements,
    sweeps,
    tuning,
)
from fbsde_reports.sections.references import references

_LONGEST_NAME = 60


def build(results: Results, fits: Callable[[Sequence[Section]], bool]) -> Document:
    """`fits` says whether some sections are few enough for the main part."""
    study = Study(results)
    problems = contests(study)
    against_baselines = baselines.section(study)
    paper_tables, paper_figures, other_frameworks = paper.sections(study)
    kappa_and_mu, other_settings = sweeps.sections(study, problems)
    main = [
        answer.section(study, problems),
        guide.terms(study, problems),
        guide.conditions(study, problems),
    ]
    scores, stated = instances.section(study, problems), statements.section(study)
    curves = progress.section(study, problems)
    # In this order, each of these joins the main part if there is room for it.
    wanted = [paper_tables, paper_figures, against_baselines, scores, kappa_and_mu]
    wanted += [curves, stated] if study.newcomers else [stated]
    wanted.append(convergence.section(study))
    appendix: list[Section] = []
    for section in (section for section in wanted if section.blocks):
        (main if fits([*main, section]) else appendix).append(section)
    appendix += [
        tuning.section(study),
        rankings.section(study, problems),
        *[curves] * (not study.newcomers),
        other_frameworks,
        frameworks.section(study),
        objectives.section(study, problems),
        instances.path_errors_section(study, problems),
        other_settings,
        scaling.section(study, problems),
        profiles.section(study, problems),
        paths.section(study, problems),
        cautions.section(study),
        reproduce.unfinished_section(study, problems),
        reproduce.section(study),
    ]
    citations = [citation for record in study.records for citation in record.citations]
    if any(name in published.TABLES for name in problems):
        _cite(citations, published.CITATION, published.ARXIV)
    if against_baselines.blocks:
        _cite(citations, BASELINES_CITATION, BASELINES_TITLE)
    titles = dict.fromkeys(grid.title for grid in study.results.grids if grid.title)
    taken: set[tuple[type, str]] = set()
    return Document(
        "; ".join(titles) or "fbsde-bench results",
        _with_file_names(main, taken),
        _with_file_names(appendix, taken),
        references(citations),
    )


def _cite(citations: list[str], citation: str, sign: str) -> None:
    """Add a work, unless a record's citation has its sign."""
    if not any(sign.lower() in " ".join(own.lower().split()) for own in set(citations)):
        citations.append(citation)


def _with_file_names(sections: Sequence[Section], taken: set[tuple[type, str]]) -> list[Section]:
    """Give each table and figure a name that is its own and is safe as a file's."""

    def named(block: Block) -> Block:
        if not isinstance(block, Table | Figure):
            return block
        name = next(name for name in _file_names(block.name) if (type(block), name) not in taken)
        taken.add((type(block), name))
        return replace(block, name=name)

    return [Section(s.title, list(map(named, s.blocks))) for s in sections if s.blocks]


def _file_names(name: str) -> Iterator[str]:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall("[a-z0-9]+", letters.lower()))[:_LONGEST_NAME]
    yield stem
    yield from (f"{stem}-{copy}" for copy in itertools.count(2))
