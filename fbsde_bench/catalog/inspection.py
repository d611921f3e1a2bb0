"""Reading a plugin's class for its description and parameters. Runs in a child process."""

import inspect
import re
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from fbsde_bench.api import Problem, Solver
from fbsde_bench.catalog.location import Kind, Location, import_file
from fbsde_bench.catalog.names import name_of_class
from fbsde_bench.catalog.plugin import Parameter, Plugin
from fbsde_bench.catalog.space_reading import read_space
from fbsde_bench.errors import InputError, explain

_BASES: dict[Kind, type] = {"problem": Problem, "solver": Solver}


def locations_in(file: Path) -> list[Location]:
    """The public problems and solvers that a file defines itself."""
    module = import_file(file)
    classes = {
        value: name
        for name, value in reversed(vars(module).items())
        if isinstance(value, type) and value.__module__ == module.__name__
    }
    locations = [
        Location(kind, name_of_class(name), name, str(file), file=file)
        for cls, name in reversed(classes.items())
        for kind, base in _BASES.items()
        if issubclass(cls, base)
        and not name.startswith("_")
        and not (inspect.isabstract(cls) and cls.__subclasses__())
    ]
    if not locations:
        raise InputError(f"plugin {file} defines no subclass of Problem or Solver")
    return locations


def describe(location: Location) -> Plugin:
    try:
        cls, base = location.load(), _BASES[location.kind]
        if not (isinstance(cls, type) and issubclass(cls, base) and issubclass(cls, BaseModel)):
            return Plugin(location, error=f"{location.attribute} is not a {base.__name__} class")
        if inspect.isabstract(cls):
            missing = ", ".join(sorted(cls.__abstractmethods__))
            return Plugin(location, error=f"{cls.__name__} does not define {missing}")
        summary = inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0]
        plugin = Plugin(location, " ".join(summary.split()), _parameters(cls))
        return _with_space(plugin, cls) if location.kind == "solver" else plugin
    except (Exception, SystemExit) as error:
        return Plugin(location, error=explain(error), log=traceback.format_exc())


def _with_space(plugin: Plugin, cls: type[BaseModel]) -> Plugin:
    declared = getattr(cls, "search_space", None)
    try:
        return replace(plugin, space=read_space(declared, plugin.parameters))
    except InputError as error:
        return replace(plugin, space_error=f"bad search_space: {error}")


def _parameters(cls: type[BaseModel]) -> tuple[Parameter, ...]:
    cls.model_rebuild()
    try:
        # A validator may fill in other defaults than the declared ones.
        defaults = cls().model_dump(mode="json", by_alias=True)
    except ValueError:
        defaults = {}
    parameters = []
    for name, field in cls.model_fields.items():
        declared = None if field.is_required() else to_jsonable_python(field.default, fallback=repr)
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        parameters.append(
            Parameter(
                name=field.alias or name,
                type=" | ".join(map(str, choices)) or _type_name(field.annotation),
                default=defaults.get(field.alias or name, declared),
                required=field.is_required(),
                description=_description(cls, name),
                choices=tuple(to_jsonable_python(choices)),
            )
        )
    return tuple(parameters)


def _description(cls: type[BaseModel], name: str) -> str:
    # A subclass that sets a new default loses the field's description.
    for ancestor in cls.__mro__:
        if issubclass(ancestor, BaseModel) and ancestor is not BaseModel:
            field = ancestor.model_fields.get(name)
            if field and field.description:
                return field.description
    return ""


def _type_name(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None:
        return str(getattr(annotation, "__name__", annotation)).replace("NoneType", "none")
    if origin is Literal:
        return " | ".join(map(str, arguments))
    if origin.__name__ == "Annotated":
        return _type_name(arguments[0])
    if origin.__name__ in ("Union", "UnionType"):
        return " | ".join(map(_type_name, arguments))
    return re.sub(r"\w+\.(?=\w)", "", str(annotation))
