"""Progress on stderr: a line for each run, under which a terminal also gets a bar."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from fbsde_bench.cli.eta import Forecast
from fbsde_bench.records import Record, RunSpec
from fbsde_bench.store.labels import labeller
from fbsde_bench.text import duration, tell


class ProgressLines:
    """What `run_plan` shows as it goes."""

    def __init__(self) -> None:
        self._forecast = Forecast()

    def learn(self, record: Record) -> None:
        self._forecast.learn(record)

    @contextlib.contextmanager
    def following(
        self,
        planned: Sequence[RunSpec],
        todo: Sequence[RunSpec],
        jobs: Callable[[], int],
        later: Sequence[RunSpec] = (),
    ) -> Iterator[Callable[[Record], None]]:
        console, label = Console(stderr=True), labeller(planned)
        bar = Progress(
            *(BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()),
            TextColumn("{task.description}", markup=False),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
        self._forecast.expect([*todo, *later])

        def eta() -> str:
            return f"ETA {duration(self._forecast.seconds_left(jobs()))}"

        task = bar.add_task(eta(), total=len(todo))

        def advance(record: Record) -> None:
            self._forecast.finish(record)
            bar.update(task, advance=1, description=eta())
            state = bar.tasks[0]
            counted = f"[{state.completed:.0f}/{len(todo)}, {state.description}]"
            cause = _one_line(record.message)
            is_trial = record.stage == "trial"
            name = f"{'trial ' if is_trial else ''}{label(record.spec)}"
            tell(f"{counted} {name}: {record.status}{f': {cause}' if cause else ''}")
            for warning in [] if is_trial else record.warnings:
                tell(f"    warning: {_one_line(warning)}")

        with contextlib.nullcontext() if bar.disable else bar:
            yield advance


def _one_line(text: str) -> str:
    return re.sub(r"\s+", " ", text)[:400]
