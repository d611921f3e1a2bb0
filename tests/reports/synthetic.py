"""Made-up records, one by one or a few seeds at a time."""

import zlib

import numpy as np

from fbsde_bench.records import (
    Confirmation,
    Cost,
    Provenance,
    Record,
    RunSpec,
    Samples,
    Scores,
)

MARKET = {"steps": 25, "r": 0.03, "mean_return": 0.05, "sigma": 0.1, "beta": 0.05, "x0": 100.0}
PROTOCOL = {"preset": "paper", "updates": 18000, "seconds": None, "batch_norm": False, "lr": 0.01}
NASTY = "a_b 50% & #1 $x$ \\input{z} <script>alert(1)</script> é ő κ 中文 ~^\"'"
CITATION = "@article{han2018, author={Han, Jiequn and Dagr{\\'e}ou, M.}, title={On {PDE}s}, journal={PNAS}, year=2018, pages={1--9}}"  # noqa: E501
LOW = [0.001, 0.002, 0.003, 0.004, 0.005]
HIGH = [0.1, 0.2, 0.3, 0.4, 0.5]
NO_REFERENCE = dict.fromkeys(("reference", "reference_kind", "regret", "value_error"))


def run(
    solver="penalty",
    seed=0,
    error=1e-3,
    *,
    problem="toy",
    instance=None,
    settings=None,
    status="ok",
    seconds=10.0,
    hardware="Test CPU",
    points=0,
    message="",
    citations=(CITATION,),
    sense=None,
    warnings=(),
    parts=(),
    **scores,
):
    """One record whose regret is `error`. With `points`, it has a curve and sample paths."""
    spec = RunSpec(
        problem=problem,
        problem_parameters={"dim": 1, "horizon": 1.0} if instance is None else instance,
        solver=solver,
        solver_parameters={"updates": 1000} if settings is None else settings,
        seed=seed,
    )
    common = {
        "spec": spec,
        "sense": sense,
        "status": status,
        "message": message,
        "citations": list(citations),
        "provenance": Provenance(hardware=hardware, platform="Linux", versions={"numpy": "2.4"}),
    }
    if status != "ok":
        return Record(**common)
    optimum = scores.get("reference") or 1.0
    final = {"value": optimum - error, "reference": optimum, "reference_kind": "n-step"}
    final |= {"value_error": abs(error), "regret": error} | scores
    updates = spec.solver_parameters.get("updates") or 1000
    return Record(
        **common,
        scores=Scores(**final),
        warnings=list(warnings),
        objective_parts=list(parts),
        cost=Cost(train_seconds=seconds, setup_seconds=2.0, updates_done=updates),
        curve=_curve(final, points, updates, seconds) if points else {},
        samples=_samples(seed, error) if points else None,
    )


def _curve(final, points, updates, seconds):
    share = np.linspace(0, 1, points)
    curve = {"updates": share * updates, "train_seconds": share * seconds}
    curve["paths"] = share * updates * 64
    left = np.exp(-25 * share) * (1 - share)
    for name in ("regret", "control_error", "value_error", "distance"):
        if final.get(name) is not None:
            curve[name] = final[name] + 0.1 * left
    for name, gap in (("value", 0.1), ("y0_parametric", 0.1), ("y0_integral", 0.03)):
        if final.get(name) is not None:
            curve[name] = final[name] - gap * left
    return {name: column.tolist() for name, column in curve.items()}


def _samples(seed, error):
    walks = np.random.default_rng(seed).normal(0, 0.1, (3, 26)).cumsum(axis=1)
    return Samples(
        t=np.linspace(0, 1, 26).tolist(),
        x=walks.tolist(),
        y=(1 - walks).tolist(),
        u={"consumption": (0.5 + abs(error) ** 0.5 + walks[:, :-1] / 9).tolist()},
        u_optimal={"consumption": (0.5 + walks[:, :-1] / 9).tolist()},
    )


def at(dim, **options):
    return {"instance": {"dim": dim}, **options}


def seeds(solver, errors, **options):
    """A run for each error; None is a run that diverged."""
    return [
        run(solver, seed, error or 0.0, status="diverged" if error is None else "ok", **options)
        for seed, error in enumerate(errors)
    ]


def scored(solver, objectives, sense="min", claim=0.0, noise=0.0, **options):
    """Runs with no reference whose claims are off by `claim`. None is a run that is unscored.

    The paths add the same large error to every control's parts, and `noise` of its own to each.
    """
    records = []
    for seed, objective in enumerate(objectives):
        scores = {**NO_REFERENCE, "value": (objective or 0.0) + claim, "distance": 1e-3}
        if objective is not None:
            key = zlib.crc32(repr([solver, seed, options]).encode())
            common, own = (np.random.default_rng(k).normal(size=16) for k in (0, key))
            parts = objective + 0.01 * (common - common.mean()) + noise * (own - own.mean())
            scores |= {"objective": objective, "objective_se": parts.std(ddof=1) / 4}
            scores["parts"] = parts.tolist()
        records.append(run(solver, seed, sense=sense, **scores | options))
    return records


def stepped(solver, means, spread=0.0, count=5, exact=None, instance=None, **options):
    """`means` maps steps to the mean value, around which the seeds lie evenly."""
    return [
        run(
            solver,
            seed,
            instance={"dim": 1, "steps": steps} | (instance or {}),
            **NO_REFERENCE
            | {"value": (value := mean + spread * (seed - (count - 1) / 2)), "distance": 1e-3}
            | ({} if exact is None else _against(exact, value))
            | options,
        )
        for steps, mean in means.items()
        for seed in range(count)
    ]


def _against(exact, value):
    return {"reference": exact, "reference_kind": "continuous", "value_error": abs(value - exact)}


def confirmed(record, version="0.1.0", fingerprint="bbbbbbbbbbbbbbbb"):
    made = {"fingerprint": "a" * 16, "versions": {"fbsde-bench": "0.1.0", "numpy": "2.4"}}
    later = Confirmation(fingerprint=fingerprint, versions={"fbsde-bench": version, "numpy": "2.5"})
    provenance = record.provenance.model_copy(update=made | {"confirmed": later})
    return record.model_copy(update={"provenance": provenance})


def noisy(solver, problem, instance, settings, level, count=5, reference=1.0, **options):
    rng = np.random.default_rng(zlib.crc32(repr([solver, problem, instance, settings]).encode()))
    records = []
    for seed in range(count):
        error = level * rng.lognormal(0, 0.5)
        scores = {"reference": reference, "control_error": error**0.5, "regret": error}
        if solver != "han-e":
            scores |= {"y0_parametric": reference - error, "y0_integral": reference - error / 3}
            scores |= {"distance": 2 * error / 3, "residual": error**2}
        seconds = (5 + instance["dim"] / 5) * (1 + len(solver) / 4) * rng.lognormal(0, 0.05)
        place = {"problem": problem, "instance": instance, "settings": settings}
        records.append(
            run(solver, seed, error, seconds=seconds, points=40, **place, **scores | options)
        )
    return records


def paper_cell(problem, dim, horizon, solver, level=1e-6, count=5, market=None, **settings):
    instance = {"dim": dim, "horizon": horizon, **MARKET}
    instance |= ({"nu": 10.0} if problem == "recursive-nonlinear" else {}) | (market or {})
    exact = (1 - (1 + 0.05 * horizon / 25) ** -25) / 0.2
    return noisy(solver, problem, instance, PROTOCOL | settings, level, count, exact, regret=1e-12)
