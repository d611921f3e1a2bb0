"""The first screen: the verdict, the count of runs, and all results in a table and a figure."""

from collections import Counter
from collections.abc import Sequence

from fbsde_bench.records import FAILURES
from fbsde_reports.analysis import overview
from fbsde_reports.analysis.contests import Heat, Problems, every_heat
from fbsde_reports.analysis.study import Study
from fbsde_reports.document import Block, Paragraph, Section
from fbsde_reports.rounding import counted, listed
from fbsde_reports.sections.overview_figure import overview_figure
from fbsde_reports.sections.summary import summary_table
from fbsde_reports.sections.tuning import fruitless, unsearched
from fbsde_reports.sections.verdicts import verdict


def section(study: Study, problems: Problems) -> Section:
    if not study.records:
        missing = len(study.results.missing)
        planned = f" ({counted(missing, 'run')} planned)" if missing else ""
        text = f"There are no results in this folder{planned}. Make some with: fbsde-bench run"
        return Section("The answer", [Paragraph(text)])
    blocks: list[Block | None] = [
        Paragraph(verdict(study, every_heat(problems))),
        Paragraph(_count(study, problems)),
    ]
    if rows := overview.rows(problems):
        blocks += [summary_table(study, rows), overview_figure(study, rows)]
    return Section("The answer", list(filter(None, blocks)))


def _count(study: Study, problems: Problems) -> str:
    statuses = Counter(record.status for record in study.records)
    missing, stale = len(study.results.missing), len(study.results.stale)
    failed = sum(count for status, count in statuses.items() if status in FAILURES)
    heats = every_heat(problems)
    unscored = sum(group.unscored(heat.metric) for heat in heats for group in heat.groups)
    lost = sum(all(h.is_lost for h in c.heats) for own in problems.values() for c in own)
    trials = sum(len(tuning.trials) for tuning in study.results.tunings)
    warned = sum(len(group.warned) for group in study.groups)
    bare = unsearched(study)
    is_compared = any(heat.is_comparison for heat in heats)
    is_searched = study.results.tunings or bare or any(heat.picked for heat in heats)
    unattempted = [name for name in study.instances if name not in problems]
    return (
        f"{counted(len(study.records) + missing, 'run')}: {statuses['ok']:,} finished"
        + f" ({warned:,} with a warning)" * bool(warned)
        + f", {failed:,} failed"
        + f", {missing:,} missing" * bool(missing)
        + f", {statuses['skipped']:,} skipped as the solver does not apply"
        * ("skipped" in statuses)
        + f", besides {counted(trials, 'trial')} of the tuning" * bool(trials)
        + "."
        + f" On {counted(lost, 'instance')} every run failed." * bool(lost and statuses["ok"])
        + f" The medians leave out {counted(unscored, 'finished run')} with no score."
        * bool(unscored)
        + f" Other code or library versions than today's made {stale:,} of the runs, which are"
        " therefore stale."
        * bool(stale)
        + " No method was tuned." * (is_compared and not is_searched)
        + _apart(study, heats) * is_compared
        + fruitless(study)
        + f" {listed(bare)} had no search space, and ran untuned." * bool(bare)
        + f" No result for {listed(unattempted)}." * bool(unattempted)
    )


def _apart(study: Study, heats: Sequence[Heat]) -> str:
    """A method that no ranking covers may still have the lowest error."""
    shared = Counter(heat.instance for heat in heats)
    apart = [
        method
        for method in study.methods
        if not any(heat.has_rivals for heat in heats if heat.of(method))
        and any(shared[heat.instance] > 1 for heat in heats if heat.of(method))
    ]
    return f" The rankings leave out {listed(apart)}, whose budget no rival had." * bool(apart)
