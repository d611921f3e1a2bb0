"""`fbsde-bench verify`."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from fbsde_bench.cli.progress import ProgressLines
from fbsde_bench.cli.shared import (
    jobs_option,
    json_option,
    plugin_option,
    say,
    say_json,
    timeout_option,
)
from fbsde_bench.records import RunSpec
from fbsde_bench.runner.repeating import Repeat
from fbsde_bench.runner.verdicts import Verdict
from fbsde_bench.runner.verifying import Verification, verify_folder
from fbsde_bench.store.agreement import AFTER_DRIFT, OPENING_ELSEWHERE, STRICT
from fbsde_bench.store.labels import labeller
from fbsde_bench.text import tell

_OUTCOMES = ("reproduces", "differs", "unchecked")
_DIFFERENCES_SHOWN = 3


@click.command()
@click.argument("folder", metavar="DIR")
@jobs_option
@plugin_option
@timeout_option
@json_option
def verify(
    folder: str, jobs: int | None, plugins: tuple[str, ...], timeout: float | None, as_json: bool
) -> None:
    """Run a sample of DIR again, and confirm the stale records of each group that reproduces.

    Exit code 1 means that a group differs or could not be checked.
    """
    try:
        found = verify_folder(
            folder, progress=ProgressLines(), plugins=plugins, jobs=jobs, timeout=timeout
        )
    except KeyboardInterrupt:
        tell("The records are as they were; the same command starts over.")
        raise
    counts: Counter[str] = Counter()
    for verdict in found.verdicts:
        counts[verdict.outcome] += len(verdict.members)
    if as_json:
        say_json(_as_data(found, counts))
    else:
        _show(found, counts)
    raise SystemExit(1 if counts["differs"] or counts["unchecked"] or found.damaged else 0)


def _as_data(found: Verification, counts: Counter[str]) -> dict[str, Any]:
    groups = [
        {
            "problem": verdict.members[0].record.spec.problem,
            "solver": verdict.members[0].record.spec.solver,
            "outcome": verdict.outcome,
            "reason": verdict.reason or None,
            "records": [member.id for member in verdict.members],
            "sample": [
                {"id": each.member.id, "whole": each.whole, **asdict(each.comparison)}
                for each in verdict.repeats
            ],
        }
        for verdict in found.verdicts
    ]
    return {
        **{outcome: counts[outcome] for outcome in _OUTCOMES},
        "confirmed": found.confirmed,
        "without_result": found.without_result,
        "damaged": found.damaged,
        "tolerance": {
            "strict": asdict(STRICT),
            "opening_elsewhere": asdict(OPENING_ELSEWHERE),
            "after_drift": asdict(AFTER_DRIFT),
        },
        "groups": groups,
    }


def _show(found: Verification, counts: Counter[str]) -> None:
    label = labeller([member.record.spec for each in found.verdicts for member in each.members])
    for verdict in sorted(found.verdicts, key=lambda each: _OUTCOMES.index(each.outcome)):
        _show_group(verdict, label)
    say(
        f"Tolerance: {STRICT.level:g} of a value and {STRICT.error:.1%} of an error. Where the "
        f"curves drift apart, {AFTER_DRIFT.level:g} and {AFTER_DRIFT.error:.0%}, or on another "
        "machine the range of the seeds."
    )
    if found.without_result:
        say(f"{found.without_result} failed or timed-out records hold no result to check.")
    say(
        f"{counts['reproduces']} records reproduce, {counts['differs']} differ, "
        f"{counts['unchecked']} unchecked; {found.confirmed} of other code are confirmed"
    )


def _show_group(verdict: Verdict, label: Callable[[RunSpec], str]) -> None:
    first = (verdict.repeats[0].member if verdict.repeats else verdict.members[0]).record
    status = "" if first.status == "ok" else f" {first.status}"
    say(f"{verdict.outcome:<11}{len(verdict.members)}{status} like {label(first.spec)}")
    if verdict.reason:
        say(f"    {verdict.reason}")
    for repeat in verdict.repeats:
        if repeat.comparison.differences and repeat.again.status not in ("failed", "timeout"):
            say(f"    {label(repeat.member.record.spec)} (runs/{repeat.member.id}.json)")
            _show_differences(repeat)


def _show_differences(repeat: Repeat) -> None:
    at_end = [each for each in repeat.comparison.differences if each.updates is None]
    at_start = [each for each in repeat.comparison.differences if each.updates is not None]
    for each in at_end[:_DIFFERENCES_SHOWN] + at_start[:_DIFFERENCES_SHOWN]:
        stored, again = (
            f"{v:.8g}" if isinstance(v, float) else v for v in (each.stored, each.again)
        )
        where = "" if each.updates is None else f" after {each.updates} updates"
        say(f"      {each.name}{where}: stored {stored}, again {again}")
    if repeat.comparison.drifted:
        say("      The curves start alike: this run amplifies rounding, or a change acts late.")
