"""A plugin as the catalog describes it."""

from dataclasses import dataclass, field

from fbsde_bench.catalog.location import Location
from fbsde_bench.catalog.space import Dimension


@dataclass(frozen=True)
class Parameter:
    """`default` is JSON data; `choices` is empty unless the values are a fixed few."""

    name: str
    type: str
    default: object
    required: bool
    description: str
    choices: tuple[object, ...]


@dataclass(frozen=True)
class Plugin:
    """A problem or a solver. If it cannot be loaded, `error` says why and `log` says where.

    A solver whose search `space` is bad can still be run; `space_error` says why not tuned.
    """

    location: Location
    description: str = ""
    parameters: tuple[Parameter, ...] = ()
    error: str = ""
    log: str = ""
    space: dict[str, Dimension] = field(default_factory=dict, compare=False)
    space_error: str = ""
