"""`fbsde-bench pack`, which is for maintainers and not in `--help`."""

import click

from fbsde_bench.cli.shared import say
from fbsde_bench.runner import packing, ranking


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--grid", default="standard", metavar="NAME|FILE", help="standard by default.")
def pack(folder: str, grid: str) -> None:
    """Put DIR's runs of the standard suite into the package, as the results that `rank` uses."""
    file = packing.pack(folder, grid, ranking.SHIPPED_IN)
    say(f"{file}: {file.stat().st_size / 1000:.0f} kB")
