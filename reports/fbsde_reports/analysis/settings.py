"""Parameters as hashable values, and the shortest labels that tell them apart."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias, TypeVar

from pydantic import JsonValue

Value: TypeAlias = bool | int | float | str | None
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

BUDGET_KEYS = ("updates", "seconds")
SIZE_KEYS = ("dim", "horizon", "steps")
HEADLINE_KEYS = ("dim", "horizon", "kappa", "mu", "variant")
_FIRST_KEYS = (*HEADLINE_KEYS, "preset", "batch_norm", *BUDGET_KEYS)
_SYMBOLS = {"kappa": "κ", "mu": "μ", "nu": "ν", "horizon": "T", "steps": "N"}


@dataclass(frozen=True)
class Settings:
    """A problem's or a solver's name with its parameters."""

    name: str
    items: tuple[tuple[str, Value], ...]

    @classmethod
    def of(cls, name: str, parameters: Mapping[str, JsonValue]) -> "Settings":
        keys = sorted(parameters, key=key_order)
        return cls(name, tuple((key, _hashable(parameters[key])) for key in keys))

    def get(self, key: str) -> Value:
        return next((value for name, value in self.items if name == key), None)

    def number(self, key: str) -> float | None:
        value = self.get(key)
        return None if value is None or isinstance(value, bool | str) else float(value)

    @property
    def keys(self) -> list[str]:
        return [key for key, _ in self.items]

    def without(self, keys: Collection[str]) -> "Settings":
        return Settings(self.name, tuple(item for item in self.items if item[0] not in keys))

    def only(self, keys: Collection[str]) -> "Settings":
        return Settings(self.name, tuple(item for item in self.items if item[0] in keys))

    def describe(self, keys: Collection[str], digits: int | None = None) -> str:
        return ", ".join(
            f"{symbol(key)}={show(key, self.get(key), digits)}"
            for key in sorted(keys, key=key_order)
        )

    def order(self) -> tuple[str, list[tuple[str, float, str]]]:
        return self.name, [(key, self.number(key) or 0, str(value)) for key, value in self.items]


def _hashable(value: JsonValue) -> Value:
    if isinstance(value, list | dict):
        return json.dumps(value, sort_keys=True, ensure_ascii=False)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


def is_learning_rate(key: str) -> bool:
    return "lr" in key.split("_") or key.endswith("learning_rate")


def key_order(key: str) -> tuple[int, bool, bool, str]:
    place = _FIRST_KEYS.index(key) if key in _FIRST_KEYS else len(_FIRST_KEYS)
    return place, is_learning_rate(key), key != "lr", key


def symbol(key: str) -> str:
    return _SYMBOLS.get(key, key)


def show(key: str, value: Value, digits: int | None = None) -> str:
    """A value as one would type it. Unless rounded to `digits`, no two numbers look alike."""
    if value is None:
        return "unset"
    if isinstance(value, bool):
        return "on" if value else "off"
    if key == "kappa" and isinstance(value, float):
        fraction = Fraction(value).limit_denominator(1000)
        # 1/4 and 7/3 are typed as fractions, and a searched 0.474 is not.
        if float(fraction) == value and (fraction.numerator == 1 or len(repr(value)) > 6):
            return str(fraction)
    if digits and isinstance(value, float):
        return f"{float(f'{value:.{digits}g}'):g}"
    return str(value)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def varying_keys(variants: Collection[Settings]) -> list[str]:
    keys = sorted({key for variant in variants for key in variant.keys}, key=key_order)
    return [key for key in keys if len({variant.get(key) for variant in variants}) > 1]


def telling_keys(variants: Collection[Settings]) -> list[str]:
    """Few keys that tell the variants apart. A budget that varies is always among them."""
    chosen: list[str] = []
    told_apart = 1
    for key in varying_keys(variants):
        count = len({tuple(variant.get(k) for k in [*chosen, key]) for variant in variants})
        if count > told_apart or key in BUDGET_KEYS:
            chosen.append(key)
            told_apart = count
    return chosen


def solver_labels(variants: Iterable[Settings]) -> dict[Settings, str]:
    """Name, headline keys and telling keys, but for a value that most uses of a solver share."""
    labels = {}
    for name, uses in grouped(variants, lambda variant: variant.name).items():
        family = list(dict.fromkeys(uses))
        unspoken = {key: _usual_value(uses, key) for key in telling_keys(family)}
        for variant in family:
            keys = {key for key in HEADLINE_KEYS if variant.get(key) is not None}
            keys |= {key for key, usual in unspoken.items() if variant.get(key) != usual}
            labels[variant] = f"{name} {variant.describe(keys)}" if keys else name
    return labels


def _usual_value(uses: list[Settings], key: str) -> Value:
    value, count = Counter(variant.get(key) for variant in uses).most_common(1)[0]
    return value if 3 * count >= 2 * len(uses) else None
