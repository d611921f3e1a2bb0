"""What a function can read besides its arguments.

Its closure and globals are followed to the objects that they reach, and on each object to the
attributes that the code on the way names. That finds more than a call reads, which at worst costs
speed.
"""

import gc
import pickle
import random
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any
from weakref import ref

import numpy as np
from torch import Tensor, nn

from fbsde_bench.api import Namespace, Networks, Policy, System, simulate, simulate_state

_LIBRARIES = {*sys.stdlib_module_names, "array_api_compat", "numpy", "pydantic", "scipy", "torch"}
_OUTSIDE_WORLD = {"time", "datetime", "os", "posix", "nt", "pathlib", "io", "_io"}
PLAIN = (bool, int, float, complex, str, bytes, np.generic, type(None))
# These keep caches, and nothing that changes what they compute.
_SETTLED = (Namespace, Networks, CodeType)
_STREAMS = (Iterator, random.SystemRandom)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_CONTAINERS = (dict, list, tuple, set, frozenset, deque, partial, staticmethod, classmethod)
_REFLECTION = {"getattr", "vars", "__dict__", "asdict", "astuple", "attrgetter"}
_CALLED_UNNAMED = {
    f"__{name}__"
    for stem in ("add", "sub", "mul", "truediv", "matmul", "pow", "lt", "le", "gt", "ge")
    for name in (stem, f"r{stem}")
} | {
    *("__call__", "__getattr__", "__getitem__", "__iter__", "__len__", "__enter__", "__wrapped__"),
    *("__bool__", "__int__", "__index__", "__float__", "__array__", "__contains__", "__get__"),
}


class Reach:
    """What was found. Each thing has a label, such as `state.mu`, for messages.

    Attributes:
        parameters: The weights found. They are expected to change, and so are not watched.
        stream: The label of something that cannot be watched, such as an iterator or a clock.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.parameters: list[Tensor] = []
        self.stream = ""
        self._names, self._reads_any_name = set(_CALLED_UNNAMED), False
        self._generators: list[tuple[str, object, bytes]] = []
        # The harness's own code reads only its arguments, and names much that would mislead.
        harness = (simulate, simulate_state, System, *_SETTLED)
        self._seen: dict[int, object] = {id(each): each for each in harness}
        self._owners: list[tuple[str, Mapping[str, Any], set[str], bool]] = []
        self._entries: list[tuple[str, Callable[[], Any]]] = []
        self._holders: list[tuple[str, object, list[Any]]] = []
        self._arrays: list[tuple[str, Any, Any]] = []
        self._waiting: deque[tuple[str, Any]] = deque([("", function)])
        while self._waiting:
            while self._waiting:
                self._visit(*self._waiting.popleft())
            self._follow_names()

    def _visit(self, label: str, thing: Any) -> None:
        if isinstance(thing, (*PLAIN, *_SETTLED)) or id(thing) in self._seen:
            return
        self._seen[id(thing)] = thing
        if isinstance(thing, _STREAMS) or thing is open or _home(thing) in _OUTSIDE_WORLD:
            self.stream = self.stream or label or "its own state"
        elif isinstance(thing, _GENERATORS):
            self._generators.append((label or "a generator", thing, pickle.dumps(thing)))
        elif isinstance(thing, Tensor):
            self._visit_tensor(label, thing)
        elif isinstance(thing, np.ndarray):
            self._arrays.append((label, thing, thing.tobytes()))
        elif isinstance(thing, System):
            # A problem's functions keep no state, but a solver may replace one, or a size.
            reads = {name: partial(getattr, thing, name) for name in vars(thing)}
            self._entries += [(f"{label}.{name}", read) for name, read in reads.items()]
            self._waiting.append((f"{label}.x0", thing.x0))
        elif isinstance(thing, FunctionType):
            self._visit_function(label, thing)
        elif isinstance(thing, ModuleType):
            if _home(thing) not in _LIBRARIES:
                self._owners.append((label, vars(thing), set(), False))
        elif isinstance(thing, type):
            if thing.__module__ != "builtins":
                self._owners.append((thing.__name__, vars(thing), set(), False))
                self._waiting += [(label, base) for base in thing.__bases__]
        else:
            self._visit_instance(label, thing)

    def _visit_tensor(self, label: str, tensor: Tensor) -> None:
        if isinstance(tensor, nn.Parameter) or (tensor.requires_grad and tensor.is_leaf):
            self.parameters.append(tensor)
            self._watch(label, partial(getattr, tensor, "_backward_hooks"))
        else:
            self._arrays.append((label, tensor, tensor.detach().clone()))

    def _visit_function(self, label: str, function: FunctionType) -> None:
        code, home = function.__code__, function.__globals__.get("__name__", "").partition(".")[0]
        names = set(_names_in(code))
        self._names |= names
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            self._hold(name, cell)
        self._waiting += [(label, function.__defaults__), (label, function.__kwdefaults__)]
        self._owners.append((function.__name__, vars(function), set(), True))
        if home in _LIBRARIES:
            return
        self._reads_any_name |= not home.startswith("fbsde_") and bool(names & _REFLECTION)
        for name in sorted(names):
            if name in function.__globals__:
                self._watch(name, partial(function.__globals__.get, name))
            elif name == "open" or (name in sys.modules and name not in _LIBRARIES):
                self._waiting.append((name, sys.modules.get(name, open)))

    def _visit_instance(self, label: str, thing: Any) -> None:
        kind = type(thing)
        self._waiting.append((label, kind))
        if isinstance(thing, ref):
            self._watch(label, thing)
        if isinstance(thing, Policy):
            for name in vars(thing):
                self._watch(f"{label}.{name}", partial(getattr, thing, name))
        if isinstance(thing, nn.Module):
            self._waiting += [(label, each) for each in thing.parameters(recurse=False)]
        if not kind.__dictoffset__ or isinstance(thing, _CONTAINERS):
            self._hold(label, thing)
        if kind.__dictoffset__:
            self._owners.append((label, vars(thing), set(), True))
            for base in kind.__mro__:
                for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
                    if isinstance(slot, MemberDescriptorType):
                        self._watch(label, partial(getattr, thing, name, None))

    def _follow_names(self) -> None:
        for label, mapping, taken, is_instance in self._owners:
            whole = is_instance and self._reads_any_name
            for name in sorted((mapping.keys() if whole else self._names & mapping.keys()) - taken):
                taken.add(name)
                # An optimiser's zero_grad reads its groups, but not the rates in them.
                if name != "zero_grad":
                    self._watch(f"{label}.{name}".lstrip("."), partial(mapping.get, name))

    def _watch(self, label: str, read: Callable[[], Any]) -> None:
        self._entries.append((label, read))
        self._waiting.append((label, read()))

    def _hold(self, label: str, holder: object) -> None:
        items = gc.get_referents(holder)
        self._holders.append((label or "an argument bound to it", holder, items))
        self._waiting += [(label, item) for item in items]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str) and constant.isidentifier():
            yield constant


def _home(thing: object) -> str:
    """The package that is, or that defines, a module, a class or a function written in C."""
    if isinstance(thing, ModuleType):
        return thing.__name__.partition(".")[0]
    defined = isinstance(thing, type | BuiltinFunctionType)
    return str(thing.__module__).partition(".")[0] if defined else ""
