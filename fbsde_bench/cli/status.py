"""`fbsde-bench status`."""

from collections import Counter

import click

from fbsde_bench.cli.eta import Forecast
from fbsde_bench.cli.shared import json_option, plugin_option, say, say_json
from fbsde_bench.isolation.machine import usable_cores
from fbsde_bench.store.folder import Held
from fbsde_bench.store.labels import labeller
from fbsde_bench.store.survey import folder_status
from fbsde_bench.store.winners import tuning_lines
from fbsde_bench.text import duration

_MOST_SHOWN = 20


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Runs at a time, for the ETA.")
@plugin_option
@json_option
def status(folder: str, jobs: int | None, plugins: tuple[str, ...], as_json: bool) -> None:
    """Count the done, failed, stale and left runs of DIR, and show failures and warnings."""

    jobs = jobs or usable_cores()
    forecast = Forecast()
    found = folder_status(folder, plugins=plugins, on_record=forecast.learn)
    forecast.expect([*found.left, *found.stale])
    seconds_left = forecast.seconds_left(jobs)
    counts = {
        "done": found.done,
        "failed": len(found.failed),
        "stale": len(found.stale),
        "left": len(found.left),
    }
    if as_json:
        more = {"confirmed": found.confirmed, "warned": len(found.warned), "damaged": found.damaged}
        more |= {"trials": found.trials, "failed_trials": len(found.failed_trials)}
        say_json(counts | more | {"eta_seconds": seconds_left})
        return
    say(", ".join(f"{count} {name}" for name, count in counts.items()))
    if found.trials:
        say(f"{found.trials} of those done are trials, of which {len(found.failed_trials)} failed")
    if found.confirmed:
        say(f"{found.confirmed} of those done were made by other code, and confirmed by `verify`")
    if found.warned:
        say(f"{len(found.warned)} of those done have warnings")
    if found.left or found.stale:
        say(f"ETA {duration(seconds_left)} with --jobs {jobs}")
    for solver, count in sorted(Counter(spec.solver for spec in found.stale).items()):
        say(f"stale: {count} of {solver}")
    for line in tuning_lines(found.tunings):
        say(line)
    _show([(each, each.record.status, [each.record.message]) for each in found.failed], "log in")
    crashed = [each for each in found.failed_trials if each.record.status != "diverged"]
    _show([(each, "failed trial", [each.record.message]) for each in crashed], "log in")
    _show([(each, "warning", each.record.warnings) for each in found.warned], "see")


def _show(runs: list[tuple[Held, str, list[str]]], pointer: str) -> None:
    label = labeller([held.record.spec for held, _, _ in runs])
    for held, heading, lines in runs[:_MOST_SHOWN]:
        say(f"{heading}: {label(held.record.spec)} ({pointer} runs/{held.id}.json)")
        for line in lines:
            say(f"    {line}")
    if len(runs) > _MOST_SHOWN:
        say(f"… and {len(runs) - _MOST_SHOWN} more, which `export` lists.")
