"""`fbsde-bench list`."""

import json
from dataclasses import asdict

import click

from fbsde_bench.catalog.location import KINDS
from fbsde_bench.catalog.plugin import Parameter, Plugin
from fbsde_bench.catalog.registry import Catalog
from fbsde_bench.cli.shared import json_option, plugin_option, say, say_json
from fbsde_bench.errors import InputError


@click.command("list")
@click.argument("names", metavar="[NAME]...", nargs=-1)
@plugin_option
@json_option
def list_plugins(names: tuple[str, ...], plugins: tuple[str, ...], as_json: bool) -> None:
    """Show the problems and solvers, or just those named: origin, parameters and defaults."""
    catalog = Catalog(plugins)
    chosen = [catalog.locate(None, name) for name in names] or catalog.locations
    if not names:
        catalog.announce(catalog.hidden)
    described = sorted(catalog.describe(chosen), key=lambda plugin: plugin.location.name)
    by_kind = {kind: [each for each in described if each.location.kind == kind] for kind in KINDS}
    if as_json:
        say_json({f"{kind}s": list(map(_as_data, group)) for kind, group in by_kind.items()})
    else:
        for kind, group in by_kind.items():
            if group:
                say(f"{kind.capitalize()}s\n")
                say("\n".join(map(_as_text, group)))
    if not names and (clashes := catalog.clashes()):
        raise InputError("\n".join(clashes))


def _as_data(plugin: Plugin) -> dict[str, object]:
    return {
        "name": plugin.location.name,
        "origin": plugin.location.origin,
        "description": plugin.description,
        "parameters": [asdict(parameter) for parameter in plugin.parameters],
        "search_space": {name: str(values) for name, values in plugin.space.items()},
        "error": plugin.error or None,
    }


def _as_text(plugin: Plugin) -> str:
    lines = [f"  {plugin.location.name}  ({plugin.location.origin})"]
    if plugin.error:
        lines.append(f"    BROKEN: {plugin.error}")
    if plugin.description:
        lines.append(f"    {plugin.description}")
    settings = [_with_default(parameter) for parameter in plugin.parameters]
    width = max(map(len, settings), default=0)
    for setting, parameter in zip(settings, plugin.parameters, strict=True):
        lines.append(f"      {setting:<{width}}  {parameter.description} [{parameter.type}]")
    if searched := "; ".join(f"{name} {values}" for name, values in plugin.space.items()):
        lines.append(f"    Tuning searches: {searched}")
    if plugin.space_error:
        lines.append(f"    CANNOT BE TUNED: {plugin.space_error}")
    return "\n".join(lines) + "\n"


def _with_default(parameter: Parameter) -> str:
    if parameter.required:
        return f"{parameter.name} (required)"
    default = (
        "none" if parameter.default is None else json.dumps(parameter.default, ensure_ascii=False)
    )
    return f"{parameter.name} = {default}"
