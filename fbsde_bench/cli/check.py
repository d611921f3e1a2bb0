"""`fbsde-bench check`."""

import textwrap
from collections import Counter
from typing import Any

import click

from fbsde_bench.catalog.names import next_parameter
from fbsde_bench.catalog.plugin import Plugin
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.cli.shared import plugin_option, say
from fbsde_bench.errors import require_positive
from fbsde_bench.planning.blocks import Family
from fbsde_bench.planning.grid import located
from fbsde_bench.planning.options import split_option
from fbsde_bench.runner.checking import check_plugin


@click.command()
@click.argument("name")
@click.option("-p", "-s", "options", multiple=True, metavar="KEY=VALUE", help="A parameter.")
@plugin_option
@click.option(
    "--timeout",
    type=float,
    default=600,
    metavar="SECONDS",
    help="Kill a group of checks that takes longer; 600 by default.",
)
def check(name: str, options: tuple[str, ...], plugins: tuple[str, ...], timeout: float) -> None:
    """Test the problem or solver NAME, and say how to mend it. Exit code 1 means a fault."""

    require_positive(timeout=timeout)
    catalog = Catalog(plugins)
    (plugin,) = catalog.describe([catalog.locate(None, name)])
    verdicts: Counter[str] = Counter()
    for finding in check_plugin(plugin, _parameters(plugin, options), timeout):
        verdicts[finding.verdict] += 1
        first, _, rest = finding.detail.partition("\n")
        say(f"{finding.verdict:<6}{finding.topic:<17}{first}")
        if rest:
            say(textwrap.indent(rest, " " * 6))
    say(
        f"{plugin.location.name}: {verdicts['ok']} passed, {verdicts['FAIL']} failed, "
        f"{verdicts['note']} noted"
    )
    raise SystemExit(1 if verdicts["FAIL"] else 0)


def _parameters(plugin: Plugin, options: tuple[str, ...]) -> dict[str, Any]:
    family = Family(plugin, {}, place="")
    for option in () if plugin.error else options:
        with located(option):
            typed, value = split_option(option)
            family.assign(next_parameter(typed, family.parameters, family.axes), [value])
    return {key: value for key, (value,) in family.axes.items()}
