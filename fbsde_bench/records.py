"""What a run leaves behind, and what a reporter is given."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, PositiveInt

from fbsde_bench.statement import Statement

FORMAT_VERSION = 2

Status = Literal["ok", "diverged", "failed", "timeout", "skipped"]
Clock = Literal["processor", "wall"]
Stage = Literal["trial", "final"]
FAILURES = ("diverged", "failed", "timeout")


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class RunSpec(_Stored):
    """One run: names, every parameter with defaults filled in, and the seed."""

    problem: str
    problem_parameters: dict[str, JsonValue]
    solver: str
    solver_parameters: dict[str, JsonValue]
    seed: int


class Scores(_Stored):
    """The harness's verdict on a policy. `_se` is a Monte Carlo standard error.

    None means that a figure does not apply. Where y has several components, the two forms of
    y0 are in the `_vector` fields and `distance` is their Euclidean distance.
    """

    value: float | None = None
    value_se: float | None = None
    y0_parametric: float | None = None
    y0_integral: float | None = None
    y0_integral_se: float | None = None
    y0_parametric_vector: list[float] | None = None
    y0_integral_vector: list[float] | None = None
    distance: float | None = None
    distance_se: float | None = None
    residual: float | None = None
    residual_se: float | None = None
    reference: float | None = None
    reference_kind: Literal["n-step", "continuous"] | None = None
    value_error: float | None = None
    control_error: float | None = None
    control_error_se: float | None = None
    regret: float | None = None
    regret_se: float | None = None
    objective: float | None = None
    objective_se: float | None = None
    y_error: float | None = None
    z_error: float | None = None


class Cost(_Stored):
    """What a run used. The clock of `train_seconds` stops while the harness scores.

    `pace` is how a budget of seconds was spent: counts of updates, each with the total that was
    expected from then on. With it, the run can be repeated exactly.
    """

    train_seconds: float | None = None
    setup_seconds: float | None = None
    curve_seconds: float | None = None
    updates_done: int | None = None
    paths: int | None = None
    peak_memory_mb: float | None = None
    clock: Clock | None = None
    pace: list[tuple[PositiveInt, PositiveInt]] | None = Field(None, repr=False)


class Samples(_Stored):
    """A few paths under the learned policy, as `[path][time]`, first component only.

    `x` and `y` have a value at each time in `t`; `u` and `u_optimal` have none at the last.
    Their keys are control blocks. `u_optimal` is taken at the same (t, x) as `u`, and holds
    only the blocks whose optimum is known and unique.
    """

    t: list[float]
    x: list[list[float]]
    y: list[list[float]] | None = None
    u: dict[str, list[list[float]]] = Field(default_factory=dict)
    u_optimal: dict[str, list[list[float]]] = Field(default_factory=dict)


class Confirmation(_Stored):
    """The later code with which `verify` found that a record still reproduces."""

    fingerprint: str
    versions: dict[str, str] = Field(default_factory=dict)
    hardware: str = ""
    confirmed_at: str = ""


class Provenance(_Stored):
    """Where and with what a run was made. Timings compare only within one `hardware`.

    `user_plugins` says which of the problem and the solver are not built in; format 1 lacks it.
    `confirmed` is set in `Results`, where `verify` has confirmed a record of other code.
    """

    hardware: str = ""
    platform: str = ""
    threads: int = 1
    versions: dict[str, str] = Field(default_factory=dict)
    fingerprint: str = ""
    finished_at: str = ""
    user_plugins: list[Literal["problem", "solver"]] | None = None
    confirmed: Confirmation | None = None


class Record(_Stored):
    """The whole result of one run.

    `curve` holds columns of equal length: `updates`, `train_seconds`, `paths`, and those of
    `value`, `y0_parametric`, `y0_integral`, `distance`, `residual`, `value_error`,
    `control_error` and `regret` that apply. A finished run's last row is its final score.
    `citations` holds BibTeX entries for the problem and the solver. `warnings` are reasons to
    distrust a finished run. `objective_parts` are estimates of `objective` from separate sets of
    paths. Every run of a problem has the same sets, so their differences give paired errors.
    `stage` is set in a sweep with tuning: a "trial" of the search, or a "final" run after it.
    """

    format: int = FORMAT_VERSION
    spec: RunSpec
    stage: Stage | None = None
    sense: Literal["min", "max"] | None = None
    status: Status
    message: str = ""
    warnings: list[str] = Field(default_factory=list)
    log: str = ""
    scores: Scores = Scores()
    objective_parts: list[float] = Field(default_factory=list)
    cost: Cost = Cost()
    curve: dict[str, list[float | None]] = Field(default_factory=dict)
    samples: Samples | None = None
    citations: list[str] = Field(default_factory=list)
    provenance: Provenance = Provenance()


class GridInfo(_Stored):
    """A grid that was run into a folder: its title, the command, and the file's text."""

    title: str
    command: str
    source: str


@dataclass(frozen=True, eq=False)
class Tuning:
    """The search for one solver's settings on one problem.

    Attributes:
        space: For each searched parameter, its range or choices in words.
        trials: The finished trials, failed ones too. They are on seeds of their own.
        planned: How many trials there are to be.
        score: The field of `Scores` by which the trials were ranked.
        winner: The best trial's values of the searched parameters. It is None while trials are
            missing, and if all failed.
        at_edge: The parameters whose winning value is the least or the greatest that was tried.
        runs: The reported runs that took the winner, on this problem and on those it carries to.
            Those of a sweep around it, which change some of its values, are not among them.
    """

    problem: str
    problem_parameters: dict[str, JsonValue]
    solver: str
    space: dict[str, str]
    trials: list[Record]
    planned: int
    score: str
    winner: dict[str, JsonValue] | None
    at_edge: list[str] = field(default_factory=list)
    runs: list[RunSpec] = field(default_factory=list)


class Calibration(_Stored):
    """How a budget of time was carried over from the machine of the shipped results.

    The same short training took `seconds_there` on that `hardware`, and `seconds_here` where the
    `solvers` ran. Their budget was stretched by that ratio.
    """

    solvers: list[str]
    hardware: str
    seconds_there: float
    seconds_here: float


@dataclass(frozen=True, eq=False)
class Results:
    """A results folder. `missing` are the planned runs that have no record yet.

    `stale` are those of `records` that other code or library versions made than today's, and that
    `verify` has not confirmed. A report must say how many there are. `ids` has the name of each
    record's file. A spec has the parameters that its plugins gained later, too.

    The trials of a search are in `tunings`, and not among the `records`. `statements` and
    `descriptions` go by the names of the problems and of the solvers that have one.
    """

    records: list[Record]
    missing: list[RunSpec] = field(default_factory=list)
    grids: list[GridInfo] = field(default_factory=list)
    stale: list[RunSpec] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    tunings: list[Tuning] = field(default_factory=list)
    calibration: Calibration | None = None
    statements: dict[str, Statement] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)


Reporter = Callable[[Results, Path], Path]
"""Writes a report under the given folder (`DIR/report`) and returns its main file."""
