"""The figures of Tables 1–4 in Ji, Peng, Peng and Zhang (arXiv:2204.05796), and when they apply."""

from fractions import Fraction
from functools import cache
from importlib.resources import files

import pandas as pd

from fbsde_reports.analysis.settings import Settings
from fbsde_reports.analysis.study import Group

ARXIV = "2204.05796"
CREDIT = f"Ji, Peng, Peng and Zhang, arXiv:{ARXIV}"
CITATION = """@misc{ji2022bilevel,
  author = {Ji, Shaolin and Peng, Shige and Peng, Ying and Zhang, Xichuan},
  title = {A deep learning method for solving stochastic optimal control problems driven by
           fully-coupled FBSDEs},
  year = {2022},
  howpublished = {arXiv:2204.05796},
}"""
TABLES = {"recursive-linear": (1, 2), "recursive-nonlinear": (3, 4)}
"""Each problem's table over dimensions and horizons, and its table over κ."""

BILEVEL_SOLVERS = ("bilevel-torch", "bilevel-tf", "bilevel-jax")
"""The published method, in each framework."""

CLASSICAL_SOLVER = "han-e"

_MARKET = {"steps": 25, "r": 0.03, "mean_return": 0.05, "sigma": 0.1, "beta": 0.05, "x0": 100}
_PROBLEMS = {"recursive-linear": _MARKET, "recursive-nonlinear": {**_MARKET, "nu": 10}}
_UPDATES = {**dict.fromkeys(BILEVEL_SOLVERS, 18000), CLASSICAL_SOLVER: 900}
_NETWORKS = {
    "activation": (None, "relu"),
    **dict.fromkeys(("width", "leader_width", "follower_width"), (None,)),
    **dict.fromkeys(("depth", "leader_depth", "follower_depth"), (None, 3)),
}


def follows_protocol(group: Group) -> bool:
    """Whether the problem and the training are the paper's, in all that it states.

    The exception is batch norm: the paper has it, and our main runs, which are compared, do not.
    """
    return _is_papers_problem(group.instance) and _is_papers_training(group.variant)


def has_batch_norm_too(group: Group) -> bool:
    plain = group.variant.without(["batch_norm"])
    is_papers = _is_papers_problem(group.instance) and _is_papers_training(plain)
    return is_papers and bool(group.variant.get("batch_norm")) and plain.get("kappa") == 19


def _is_papers_problem(instance: Settings) -> bool:
    return dict(instance.without(("dim", "horizon")).items) == _PROBLEMS.get(instance.name)


def _is_papers_training(variant: Settings) -> bool:
    return (
        variant.name in _UPDATES
        and variant.get("updates") == _UPDATES[variant.name]
        and variant.get("preset") == "paper"
        and variant.get("seconds") is None
        and not variant.get("batch_norm")
        and all(variant.get(key) in allowed for key, allowed in _NETWORKS.items())
    )


@cache
def _figures() -> dict[tuple[object, ...], tuple[str, str]]:
    with (files("fbsde_reports.analysis") / "data" / "published.csv").open() as source:
        frame = pd.read_csv(source, dtype=str, keep_default_na=False)
    return {
        (
            int(row["table"]),
            int(row["dim"]),
            float(row["horizon"]),
            float(Fraction(row["kappa"])) if row["kappa"] else None,
            row["quantity"],
        ): (row["mean"], row["variance"])
        for row in frame.to_dict("records")
    }


def lookup(table: int, group: Group, quantity: str) -> tuple[str, str] | None:
    """The mean and variance as printed, if the paper has them for this group's settings."""
    if not follows_protocol(group) or table not in TABLES[group.instance.name]:
        return None
    cell = (group.instance.get("dim"), group.instance.get("horizon"), group.variant.get("kappa"))
    return _figures().get((table, *cell, quantity))
