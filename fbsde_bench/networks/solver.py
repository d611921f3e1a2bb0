"""Settings that all solvers on the standard networks share, so that they compare fairly."""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from fbsde_bench.api.arrays import Array
from fbsde_bench.api.search import Range, SearchSpace
from fbsde_bench.api.settings import require_positive
from fbsde_bench.api.solver import Solver
from fbsde_bench.api.system import System
from fbsde_bench.networks.standard import Architecture, Networks

_WARM_UP = 0.02
# A leader as quick as its follower chases a z that lags, and the two oscillate.
_LEADER_SHARE = 0.25


class NetworkSolver(Solver):
    """A solver that trains `Networks`. The leader owns u; the follower owns y0 and z."""

    search_space: ClassVar[SearchSpace] = {
        "lr": Range(0.004, 0.4, log=True),
        "leader_lr": Range(0.001, 0.2, log=True),
    }
    paper_preset: ClassVar[dict[str, Any]] = {
        "updates": 18_000,
        "batch": 32,
        "depth": 3,
        "activation": "relu",
        "antithetic": False,
        "lr": 5e-3,
    }
    """The defaults that `preset = "paper"` changes."""
    adam_constants: ClassVar[tuple[float, float, float]] = (0.9, 0.99, 1e-10)
    """β1, β2 and ε. Gradients shrink by many orders in training; a short memory keeps up."""
    learns_y: ClassVar[bool] = False
    """Whether the follower has a network for y(t, x), where it otherwise has one for y0."""

    preset: Literal["default", "paper"] = Field(
        "default", description='"paper" takes the networks and budget of Ji et al.'
    )
    width: int | None = Field(None, description="Width of hidden layers; by default from the sizes")
    leader_width: int | None = Field(None, description="`width` for the control networks")
    follower_width: int | None = Field(None, description="`width` for the y0 and z networks")
    depth: int = Field(2, description="Number of hidden layers")
    leader_depth: int | None = Field(None, description="`depth` for the control networks")
    follower_depth: int | None = Field(None, description="`depth` for the y0 and z networks")
    activation: Literal["relu", "silu", "tanh"] = Field("silu", description="Of hidden layers")
    batch_norm: bool = Field(False, description="Normalise hidden layers at each time step")
    shared_width: int = Field(
        0, ge=0, description="Width of a branch shared by all coordinates of x; 0 for none"
    )
    antithetic: bool = Field(True, description="Train on pairs of mirrored paths")
    lr: float = Field(2e-2, description="Peak learning rate; it falls to zero along a cosine")
    leader_lr: float | None = Field(
        None, description="For the controls; by default a share of `lr`"
    )
    follower_lr: float | None = Field(None, description="For y0 and z; by default `lr`")
    leader_optimizer: Literal["adam", "sgd"] = Field("adam", description="For the controls")
    follower_optimizer: Literal["adam", "sgd"] = Field("adam", description="For y0 and z")

    _positive_sizes = field_validator(
        *("width", "leader_width", "follower_width", "depth", "leader_depth", "follower_depth"),
        *("lr", "leader_lr", "follower_lr"),
    )(require_positive)

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("preset") == "paper":
            return cls.paper_preset | given
        return given

    @model_validator(mode="after")
    def _keep_y_a_function(self) -> Self:
        if self.learns_y and self.batch_norm:
            raise ValueError("batch_norm would erase the level of y(t, x); leave it off here")
        return self

    def networks(self, system: System) -> Networks:
        """The networks that these settings describe."""
        paper = self.preset == "paper"
        width = self.width or (system.d + 10 if paper else min(24 + 8 * system.n, 64))
        architecture = Architecture(
            leader_width=self.leader_width or width,
            follower_width=self.follower_width or width,
            simplex_width=self.leader_width or self.width or (100 if paper else None),
            leader_depth=self.leader_depth or self.depth,
            follower_depth=self.follower_depth or self.depth,
            activation=self.activation,
            batch_norm=self.batch_norm,
            shortcut=not paper,
            rectify=paper,
            squash=not paper,
            shared_width=self.shared_width,
            critic=self.learns_y,
        )
        return Networks.for_system(system, architecture)

    @staticmethod
    def may_skip(skipped: Array, taken: Array) -> Array:
        """Whether to pass over one more batch whose gradient is not finite.

        A rare bad batch should end no run, but what is learned from a chosen few is biased.
        """
        return skipped < 3 + taken / 20

    def learning_rates(self, progress: float) -> tuple[float, float]:
        """The leader's and the follower's rate: a short warm-up, then half a cosine."""
        factor = min(1.0, 0.1 + progress / _WARM_UP) * (1 + math.cos(math.pi * progress)) / 2
        leader = self.leader_lr or _LEADER_SHARE * self.lr
        return leader * factor, (self.follower_lr or self.lr) * factor
