"""The figures that Huré, Pham and Warin publish for two equations, and the runs that match them."""

import csv
import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from fbsde_reports.analysis.settings import SIZE_KEYS
from fbsde_reports.analysis.study import Group

BASELINES_TITLE = "Deep backward schemes"
CREDIT = "Huré, Pham and Warin, Mathematics of Computation 89 (2020)"
BASELINES_CITATION = r"""@article{hure2020backward,
  author = {Hur{\'e}, C{\^o}me and Pham, Huy{\^e}n and Warin, Xavier},
  title = {Deep backward schemes for high-dimensional nonlinear {PDEs}},
  journal = {Mathematics of Computation},
  volume = {89},
  pages = {1547--1579},
  year = {2020},
}"""
SCHEMES = ("DBDP1", "DBDP2", "Deep BSDE")
_FIXED = {"long-cosine": {"x0": 1, "mu": 0.2}, "rough-cosine": {"x0": 0.5}}


@dataclass(frozen=True)
class Case:
    """`means` are as printed, by scheme, and None where the scheme did not converge."""

    problem: str
    sizes: tuple[float, ...]
    exact: float
    means: tuple[str | None, ...]


@cache
def cases() -> list[Case]:
    source = files("fbsde_reports.analysis") / "data" / "hure_pham_warin.csv"
    return [
        Case(
            row["problem"],
            tuple(float(row[key]) for key in SIZE_KEYS),
            float(row["exact"]),
            tuple(None if row[scheme] == "fails" else row[scheme] for scheme in SCHEMES),
        )
        for row in csv.DictReader(source.read_text("utf-8").splitlines())
    ]


def scheme_of(group: Group) -> str | None:
    if group.solver == "deep-bsde":
        return "Deep BSDE"
    scheme = f"DBDP{group.variant.get('variant')}"
    return scheme if group.solver == "dbdp" and scheme in SCHEMES else None


def matches(case: Case, group: Group) -> bool:
    """A user's problem of the same name and sizes is told apart by its exact value."""
    return (
        group.instance.name == case.problem
        and tuple(map(group.instance.number, SIZE_KEYS)) == case.sizes
        and all(group.instance.get(k) in (own, None) for k, own in _FIXED[case.problem].items())
        and all(math.isclose(own, case.exact, abs_tol=1e-6) for own in group.scores("reference"))
    )
