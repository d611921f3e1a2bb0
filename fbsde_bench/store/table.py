"""Results as a flat table, a row a run."""

import csv
import io
import json
from collections.abc import Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from fbsde_bench.records import Cost, Record, Results, Scores
from fbsde_bench.store.identity import run_id

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

_FIRST = ("problem", "solver", "seed")
_LAST = (
    *("status", "message", "warnings", *Scores.model_fields),
    *(name for name in Cost.model_fields if name != "pace"),
    *("stage", "stale", "confirmed", "id", "hardware", "threads", "fingerprint"),
)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def rows(results: Results) -> list[Row]:
    """Every row has every column. A parameter whose name is taken gets its side as a prefix."""
    records = results.records
    problem_keys = dict.fromkeys(key for each in records for key in each.spec.problem_parameters)
    solver_keys = dict.fromkeys(key for each in records for key in each.spec.solver_parameters)
    taken = {*_FIRST, *_LAST, *(problem_keys.keys() & solver_keys.keys())}
    of_problem = {key: f"problem.{key}" if key in taken else key for key in problem_keys}
    of_solver = {key: f"solver.{key}" if key in taken else key for key in solver_keys}
    stale = {run_id(spec) for spec in results.stale}

    def row(record: Record, file_name: str | None) -> Row:
        spec, key = record.spec, run_id(record.spec)
        return {
            **{name: getattr(spec, name) for name in _FIRST},
            **{column: spec.problem_parameters.get(name) for name, column in of_problem.items()},
            **{column: spec.solver_parameters.get(name) for name, column in of_solver.items()},
            "status": record.status,
            "message": record.message,
            "warnings": record.warnings,
            **record.scores.model_dump(),
            **record.cost.model_dump(exclude={"pace"}),
            "stage": record.stage,
            "stale": key in stale,
            "confirmed": record.provenance.confirmed is not None,
            "id": file_name or key,
            "hardware": record.provenance.hardware,
            "threads": record.provenance.threads,
            "fingerprint": record.provenance.fingerprint,
        }

    return [row(record, name) for record, name in zip_longest(records, results.ids)]


def to_csv(table: Sequence[Row]) -> str:
    """CSV in which no text is a formula to a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, _columns(table)))
    writer.writerows(map(_cell, row.values()) for row in table)
    return text.getvalue()


def to_frame(table: Sequence[Row]) -> "pd.DataFrame":
    """A DataFrame that Parquet can hold: a column of mixed kinds becomes JSON text."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for name in _columns(table):
        values = [row[name] for row in table]
        kinds = {float if type(v) is int else type(v) for v in values if v is not None}
        holds_lists = name == "warnings" or name.endswith("_vector")
        if not kinds:
            columns[name] = pd.Series(values, dtype="float64")
        elif holds_lists or (len(kinds) == 1 and kinds <= {float, bool, str}):
            columns[name] = values
        else:
            columns[name] = [
                v if v is None or isinstance(v, str) else json.dumps(v) for v in values
            ]
    return pd.DataFrame(columns)


def _columns(table: Sequence[Row]) -> list[str]:
    return list(table[0]) if table else [*_FIRST, *_LAST]


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    dangerous = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if dangerous else value
