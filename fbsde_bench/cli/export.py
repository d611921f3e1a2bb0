"""`fbsde-bench export`."""

import click

from fbsde_bench.cli.shared import plugin_option, say, say_json
from fbsde_bench.store.folder import Store, write_whole
from fbsde_bench.store.survey import load_results
from fbsde_bench.store.table import rows, to_csv, to_frame


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "json", "parquet"], case_sensitive=False),
    default="csv",
    help="csv by default.",
)
@click.option("--trials", is_flag=True, help="The trials of tuning, in place of the other runs.")
@plugin_option
def export(folder: str, form: str, trials: bool, plugins: tuple[str, ...]) -> None:
    """Write a row for each run of DIR: CSV or JSON to stdout, Parquet to DIR/runs.parquet."""

    table = rows(load_results(folder, plugins=plugins, trials=trials))
    if form == "csv":
        click.echo(to_csv(table).encode(), nl=False)
    elif form == "json":
        say_json(table)
    else:
        file = Store(folder).folder / f"{'trials' if trials else 'runs'}.parquet"
        write_whole(file, to_frame(table).to_parquet(index=False))
        say(str(file))
