"""`fbsde-bench new`."""

from importlib.util import find_spec
from pathlib import Path

import click

from fbsde_bench.catalog.location import KINDS, Kind
from fbsde_bench.catalog.names import fold
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.cli.shared import plugin_option, say
from fbsde_bench.errors import InputError
from fbsde_bench.scaffold import write_package
from fbsde_bench.text import tell


@click.command()
@click.argument("kind", metavar="solver|problem", type=click.Choice(KINDS, case_sensitive=False))
@click.argument("name")
@click.option(
    "--framework",
    type=click.Choice(["torch", "tf", "jax"], case_sensitive=False),
    help="For a solver; torch by default.",
)
@plugin_option
def new(kind: Kind, name: str, framework: str | None, plugins: tuple[str, ...]) -> None:
    """Write the folder NAME: a working plugin package with its entry point, a test and a grid."""

    if kind == "problem" and framework:
        raise InputError("--framework is for solvers; a problem runs on every framework")
    in_use = Catalog(plugins).locations
    folder = write_package(kind, name, framework or "torch", Path(), in_use)
    if any(each.kind == kind and fold(each.name) == fold(name) for each in in_use):
        tell(f"Once installed, yours takes the place of the built-in {kind} {fold(name)!r}.")
    say(f"Wrote {folder}. Next:\n")
    say(f"  cd {folder}")
    if framework == "jax" and find_spec("jax") is None:
        say("  pip install 'fbsde-bench[jax]'")
    say("  pip install -e .")
    say(f"  fbsde-bench check {fold(name)}")
    say("  fbsde-bench run --grid grid.toml")
