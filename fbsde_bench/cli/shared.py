"""What several commands have in common."""

import json
from typing import Any

import click

from fbsde_bench.text import printable

plugin_option = click.option(
    "--plugin", "plugins", multiple=True, metavar="FILE.py", help="Load a one-file plugin."
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Runs at a time; a core each by default."
)
timeout_option = click.option(
    "--timeout", type=float, metavar="SECONDS", help="Kill a run that takes longer."
)
threads_option = click.option(
    "--threads", type=click.IntRange(1), default=1, metavar="N", help="Threads a run; 1 by default."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def say(text: str = "") -> None:
    click.echo(printable(text))


def say_json(data: Any) -> None:
    click.echo(json.dumps(data, indent=2))
