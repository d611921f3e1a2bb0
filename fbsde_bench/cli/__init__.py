"""The `fbsde-bench` command."""

import gc
import importlib
import signal
import sys
from types import FrameType
from typing import Any

import click

from fbsde_bench.errors import ChildError, InputError, ReportError
from fbsde_bench.text import printable

# Each command's module and function, and its line in `--help`, which so imports none of them.
# One without a line is for maintainers.
_COMMANDS = {
    "run": ("run:run", "Run a grid, or resume it, and write the reports."),
    "rank": ("rank:rank", "Tune a solver, and report it beside the built-in ones."),
    "solve": ("solve:solve", "Train one solver on one problem, and print the scores."),
    "status": ("status:status", "Count the done, failed, stale and left runs of a folder."),
    "verify": ("verify:verify", "Run a sample again, and confirm the records that reproduce."),
    "report": ("report:report", "Write the HTML and LaTeX reports of a folder."),
    "export": ("export:export", "Write a folder's results as a table, a row a run."),
    "merge": ("merge:merge", "Join results folders."),
    "list": ("listing:list_plugins", "Show the problems and solvers, with their parameters."),
    "check": ("check:check", "Test a problem or a solver, and say how to mend it."),
    "new": ("new:new", "Write a working plugin package to start from."),
    "pack": ("pack:pack", ""),
}


class _Terminated(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name, (_, line) in _COMMANDS.items() if line]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            from fbsde_bench.catalog.names import unknown

            ctx.fail(str(unknown("command", cmd_name, self.list_commands(ctx))))
        module, _, function = _COMMANDS[cmd_name][0].partition(":")
        command: click.Command = getattr(importlib.import_module(f"{__name__}.{module}"), function)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in _COMMANDS.items() if line])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (InputError, ChildError, ReportError, OSError) as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt as stop:
            click.echo("Interrupted.", err=True)
            ctx.exit(128 + (stop.number if isinstance(stop, _Terminated) else signal.SIGINT))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fbsde-bench")
def cli() -> None:
    """A benchmark for solvers of stochastic control problems driven by FBSDEs.

    Exit codes: 0 all done, 1 something failed, 2 bad input.
    """


def main() -> None:
    # At its usual pace the collector takes a seventh of a report's time.
    gc.set_threshold(50_000)
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # A signal that is ignored, as under nohup, stays so.
        if number is not None and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _terminate)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(prog_name="fbsde-bench")


def _terminate(number: int, frame: FrameType | None) -> None:
    raise _Terminated(number)
