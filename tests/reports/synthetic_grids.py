"""Made-up results with the shape and size of the real grids."""

import zlib
from dataclasses import replace

import numpy as np

from fbsde_bench.records import (
    Calibration,
    GridInfo,
    Record,
    Results,
    Tuning,
)
from fbsde_bench.statement import Statement
from tests.reports.synthetic import (
    NASTY,
    NO_REFERENCE,
    confirmed,
    noisy,
    paper_cell,
    run,
    scored,
    seeds,
    stepped,
)

GRID = GridInfo(title="A grid", command="fbsde-bench run --grid g.toml", source="seeds = 5\n")


KAPPAS = [49, 29, 19, 9, 4, 1, 1 / 4, 1 / 9, 1 / 19, 1 / 49]


def paper_grid():
    records = []
    for problem in ("recursive-linear", "recursive-nonlinear"):
        for dim in (10, 20, 30, 40, 50):
            for horizon in (0.25, 0.5, 0.75, 1.0):
                records += paper_cell(problem, dim, horizon, "bilevel-torch", kappa=19.0)
                if problem == "recursive-linear":
                    records += paper_cell(problem, dim, horizon, "han-e", updates=900)
        for kappa in set(KAPPAS) - {19}:
            records += paper_cell(problem, 10, 0.5, "bilevel-torch", 1e-6 / kappa, kappa=kappa)
        for cell in ((problem, 10, 0.5), (problem, 50, 1.0)):
            records += paper_cell(*cell, "bilevel-tf", kappa=19.0)
            records += paper_cell(*cell, "bilevel-torch", 1e-4, kappa=19.0, batch_norm=True)
            for mu in (1.0, 10.0, 100.0, 1e3, 1e4):
                records += paper_cell(*cell, "penalty", 0.47 / mu, mu=mu, updates=3000)
    return Results(records, grids=[GRID])


def compare_grid(problems=("robust-portfolio", "epstein-zin", "backward-lq"), dims=(1, 5, 50)):
    records = []
    for index, problem in enumerate(problems):
        for instance in ({"dim": d, "horizon": t} for d in dims for t in (0.5, 1.0)):
            budget = {"updates": 1000, "lr": 0.01 * (index + 1)}
            for kappa in (0.25, 4.0, 19.0):
                settings = budget | {"kappa": kappa, "lr": 0.03 if kappa > 1 else 0.01}
                records += noisy("bilevel-torch", problem, instance, settings, 1.0, distance=1e-4)
            for mu in (1.0, 100.0, 1e4):
                level = 0.07 / mu + 1e-6 * mu
                records += noisy("penalty", problem, instance, budget | {"mu": mu}, level)
            records += noisy("bilevel-implicit", problem, instance, budget | {"kappa": 4.0}, 3e-4)
            skipped = {"status": "skipped", "message": "no classical form"}
            records += noisy("han-e", problem, instance, budget, 1.0, **skipped)
    return Results(records, grids=[GRID])


CONTROLLED = (
    "robust-portfolio", "epstein-zin", "risk-sensitive-lq", "backward-lq", "coupled-sine",
    "classical-lq", "heston-epstein-zin", "kim-omberg", "stiff-lq", "two-rates", "double-well",
)  # fmt: skip
SIZES = ((5, 1.0), (20, 1.0), (50, 1.0), (5, 0.5), (5, 4.0))
STATEMENT = Statement(
    summary=r"Minimise $y_0$ over $u \in \mathbb{R}^n$, at 50% <b>cost</b>.",
    equations=(r"dx_t = u_t\,dt + \sigma\,dB_t", r"-dy_t = \frac{\nu}{2}|z_t|^2 dt - z_t\,dB_t"),
    symbols={"dim": "n", "horizon": "T"},
    source="Nobody & Co. (2020)",
)
_CONTENDERS = (
    ("actor-critic", {}, None, 2e-4),
    ("bilevel-implicit", {"multiplier": "auto"}, "kappa", 2e-4),
    ("bilevel-torch", {}, "kappa", 3e-2),
    ("penalty", {}, "mu", 1e-3),
)


def tuned_grid(problems=CONTROLLED, sizes=SIZES, swept=5):
    """Equal seconds on each instance, a search on each problem, and sweeps around some winners."""
    records, tunings = [], []
    for index, problem in enumerate(problems):
        contenders = [*_CONTENDERS, *[("han-e", {}, None, 1e-4)] * (index % 5 == 0)]
        contenders += [("bilevel-implicit", {"multiplier": "learned"}, "kappa", 3e-3)] * (index < 2)
        instances = [{"dim": dim, "horizon": t, "steps": int(25 * max(t, 1))} for dim, t in sizes]
        instances = instances[: len(instances) if index < 2 else 4]
        for solver, fixed, key, level in contenders:
            rng = np.random.default_rng(zlib.crc32(repr([problem, solver, fixed]).encode()))
            winner = {"lr": rng.lognormal(-4), **({key: rng.lognormal(2)} if key else {})}
            level *= rng.lognormal(0, 1.5)
            runs = []
            for instance in instances:
                settings = {
                    "seconds": 10 + instance["dim"] * instance["horizon"],
                    **fixed,
                    **winner,
                }
                own = _timed(solver, problem, instance, settings, level * instance["dim"] / 5)
                if instance["horizon"] > 1 and solver != "actor-critic":
                    own = [Record(spec=r.spec, status="diverged") for r in own[:3]] + own[3:]
                runs += own
                for factor in (0.1, 0.3, 3, 10) * bool(key and index < swept and runs == own):
                    around = settings | {key: winner[key] * factor}
                    records += _timed(
                        solver, problem, instance, around, level * (factor + 1 / factor) / 3
                    )
            trials = seeds(solver, [None] * (index % 3) + [level] * (12 - index % 3))
            space = dict.fromkeys(winner, "0.001 to 1000, on a log scale")
            edge, specs = ["lr"] * (rng.random() < 0.15), [record.spec for record in runs]
            tunings.append(
                Tuning(
                    problem, instances[0], solver, space, trials, 12, "regret", winner, edge, specs
                )
            )
            records += runs
    statements = dict.fromkeys(problems[:-1], STATEMENT)
    return Results(records, grids=[GRID], tunings=tunings, statements=statements)


def _timed(solver, problem, instance, settings, level):
    rng = np.random.default_rng(zlib.crc32(repr([solver, problem, instance, settings]).encode()))
    place = {"problem": problem, "instance": instance, "settings": settings, "points": 12}
    return [
        run(solver, seed, error, seconds=settings["seconds"], control_error=error**0.5, **place)
        for seed, error in enumerate(level * rng.lognormal(0, 0.4, 5))
    ]


def with_newcomer(results, level, stretch=2.0):
    """The report of `rank`: the solver `mine` ran on a machine that is `stretch` times slower."""
    records = []
    for spec in (r.spec for r in results.records if r.spec.solver == "actor-critic"):
        seconds = round(spec.solver_parameters["seconds"] * stretch, 1)
        place = {"problem": spec.problem, "instance": spec.problem_parameters, "hardware": "Laptop"}
        error = level * (1 + spec.seed / 10)
        own = {"settings": {"seconds": seconds}, "seconds": seconds, "control_error": error**0.5}
        records.append(run("mine", spec.seed, error, points=12, **own, **place))
    calibration = Calibration(
        solvers=["mine"], hardware="Test CPU", seconds_there=3.0, seconds_here=3.0 * stretch
    )
    return replace(results, records=results.records + records, calibration=calibration)


def literature_grid():
    """Objectives in place of regrets, steps as an axis, warnings, and published baselines."""
    records = []
    for dim in (5, 50):
        place = {"problem": "coupled-sine", "instance": {"dim": dim, "horizon": 1.0}, "points": 5}
        for solver, settings, gap, claim in (
            ("actor-critic", {}, 1e-5, 1e-4),
            ("bilevel-implicit", {"kappa": 4}, 3e-4, -2e-3),
            ("penalty", {"mu": 1}, 2e-2, -0.53),
            ("penalty", {"mu": 100}, 2e-3, -5e-3),
        ):
            objectives = [1.7 + dim * gap * (1 + seed / 3) for seed in range(5)]
            if settings.get("mu") == 100:
                objectives[3] = None
            scores = {"control_error": 0.05 + gap, "y_error": gap**0.5, "z_error": 3 * gap**0.5}
            scores |= {"reference": 1.6, "reference_kind": "continuous", "value_error": 0.1}
            scores["settings"] = {"updates": 1000, **settings}
            records += scored(solver, objectives, "min", claim, gap, **place, **scores)
    for solver, settings, bias in (
        ("dbdp", {"variant": 1}, 0.002),
        ("dbdp", {"variant": 2}, -0.01),
        ("deep-bsde", {}, 0.03),
    ):
        means = {steps: 1.468694 + bias + 5 / steps for steps in (60, 120, 240)}
        own = stepped(
            solver,
            means,
            1e-3,
            exact=1.468694,
            problem="long-cosine",
            instance={"horizon": 2.0},
            settings={"updates": 1000, **settings},
            y_error=abs(bias),
            z_error=0.1,
        )
        if solver == "deep-bsde":
            own[-2:] = [Record(spec=record.spec, status="diverged") for record in own[-2:]]
            said = "the residual is {}% of the variance of y, so y0 may be far from the solution"
            own[:4] = [
                record.model_copy(update={"warnings": [said.format(31 + record.spec.seed)]})
                for record in own[:4]
            ]
        records += map(confirmed, own)
    return Results(records, grids=[GRID])


def awkward_grid():
    """Hostile text everywhere, twenty variants, failures, zeros, two machines and a gap."""
    citations = [
        "@article{k, title={50% of R&D_1 #2 \\undefined{x} 中文 κ $a^2$}, author={张三 and Éa, B},"
        " journal={A & B}, year={2020}, url={https://example.org/a_b%20c}}",
        "@article{k, title={Another work}, author={{Smith and Sons}}, journal={J}, year={2021}}",
        "not BibTeX { at all " + NASTY,
    ]
    common = {"problem": "../" + NASTY, "points": 5, "citations": citations}
    records = []
    for index in range(20):
        settings = {"updates": 100, "step_$size$": 2.0**-index, "note": NASTY}
        records += seeds("=cmd|" + NASTY, [1e-3 * index, 2e-3 * index], settings=settings, **common)
    records += seeds("[diverges]", [None, None], message=NASTY * 9 + "x" * 200, **common)
    records += seeds("_exact 한😀", [0.0, -1e-7], hardware=NASTY, **common)
    records += seeds("penalty", [0.1, 0.2], problem="no-reference", points=5, **NO_REFERENCE)
    records += scored(NASTY, [1.0, None], claim=0.5, problem="own" + NASTY, warnings=[NASTY * 9])
    records += map(confirmed, stepped(NASTY, {1: 2, 2: 1.5, 4: 1.25}, 0.01, 2, problem=NASTY))
    grid = GridInfo(title=NASTY, command="run --grid " + "long/" * 40, source=f"# {NASTY}\n\n\ta\n")
    return Results(records, missing=[run(problem="not-begun").spec], grids=[grid])
