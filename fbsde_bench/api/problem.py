"""What a problem's author writes: coefficients, structure and, if known, the answer."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MethodType
from typing import Literal, TypeAlias, TypeVar, cast

from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from fbsde_bench.api.arrays import Array, Namespace
from fbsde_bench.api.controls import ControlSet
from fbsde_bench.api.settings import Settings, require_positive
from fbsde_bench.statement import Statement

Feedback: TypeAlias = Callable[[Array, Array], Array]
"""A function of t `(..., 1)` and x `(..., n)`."""

_Method = TypeVar("_Method", bound=Callable[..., object])


@dataclass(frozen=True, kw_only=True)
class Structure:
    """The shape of a problem.

    Attributes:
        x0: The initial state, of length n.
        d: The number of Brownian motions.
        m: The length of y; 0 for a classical control problem.
        controls: Named blocks, in the order in which they stand in u.
        sense: Whether J is minimised or maximised.
        coupled: Whether drift or diffusion reads y or z. False lets solvers go faster.
        diagonal: Whether `diffusion` returns only the diagonal `(..., n)`; needs n = d.
        discount: β, if the driver reads y only through a term −βy with a constant β. Solvers can
            then take all time steps at once.
        x_scale: How far x typically moves from x0: one number, or an array for `(n,)`.
        y_scale: The typical size of y: one number, or an array for `(m,)`.
        z_scale: The typical size of an entry of z: one number, or an array that broadcasts to
            `(m, d)`. Networks estimate a scale left at None.
    """

    x0: ArrayLike
    d: int
    m: int = 1
    controls: Mapping[str, ControlSet] = field(default_factory=dict)
    sense: Literal["min", "max"] = "min"
    coupled: bool = True
    diagonal: bool = False
    discount: float | None = None
    x_scale: ArrayLike | None = None
    y_scale: ArrayLike | None = None
    z_scale: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class Reference:
    """What is known of the solution. Only the harness sees it; its functions take NumPy arrays.

    Attributes:
        value: The optimal J.
        kind: Whether `value` belongs to the problem with N steps or in continuous time.
        u: An optimal control, `(..., k)`.
        y: The y of that control, `(..., m)`.
        z: The z of that control, `(..., m, d)`.
        unique: The control blocks whose optimum is unique; None means all.
        regret: From a control and noise `(steps, paths, d)`, one number a path whose mean is
            the control's regret. A decoupled problem with n = 1 needs none.
    """

    value: float
    kind: Literal["n-step", "continuous"] = "continuous"
    u: Feedback | None = None
    y: Feedback | None = None
    z: Feedback | None = None
    unique: tuple[str, ...] | None = None
    regret: Callable[[Feedback, Array], Array] | None = None


class _Hidden(staticmethod):  # type: ignore[type-arg]
    def __get__(self, instance: object, owner: type | None = None) -> MethodType:
        if instance is None:
            raise AttributeError(self.__name__)
        return MethodType(self.__func__, instance)


def _on_instances_only(method: _Method) -> _Method:
    """Lets a subclass have a parameter of the method's name, as one for release 0.1.0 may.

    Pydantic would warn of it, and take a method that it finds on the class for its default.
    """
    return cast(_Method, _Hidden(method))


class Problem(Settings):
    """Optimise J = E[∫f dt + h(x(T))] + γ(y(0)) over feedback controls u(t, x), subject to

        dx = b dt + σ dB,  x(0) = x0;    −dy = l dt − z dB,  y(T) = g(x(T)).

    Coefficients get t `(..., 1)`, x `(..., n)`, y `(..., m)`, z `(..., m, d)` and u `(..., k)`
    with any leading axes, and compute with `xp` so that they run in every framework.
    """

    dim: int = Field(1, description="Size of the problem")
    horizon: float = Field(1.0, description="Final time T")
    steps: int = Field(25, description="Number of Euler steps N")

    _positive = field_validator("dim", "horizon", "steps")(require_positive)

    @abstractmethod
    def structure(self) -> Structure:
        """Sizes, initial state, control sets and sense."""

    @abstractmethod
    def drift(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        """The drift b of the state, as an array `(..., n)`."""

    @abstractmethod
    def diffusion(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        """The diffusion σ, as an array `(..., n, d)`, or `(..., n)` if it is declared diagonal."""

    def driver(self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array) -> Array:
        """The driver l of the backward equation, as an array `(..., m)`. It is zero by default."""
        return xp.zeros_like(y)

    def terminal(self, xp: Namespace, x: Array) -> Array:
        """The terminal value g of y, as an array `(..., m)`. It is zero by default."""
        return xp.zeros((*x.shape[:-1], self.structure().m))

    def running_cost(
        self, xp: Namespace, t: Array, x: Array, y: Array, z: Array, u: Array
    ) -> Array:
        """The running cost f, as an array `(...)`. It is zero by default."""
        return xp.zeros(x.shape[:-1])

    def terminal_cost(self, xp: Namespace, x: Array) -> Array:
        """The terminal cost h, as an array `(...)`. It is zero by default."""
        return xp.zeros(x.shape[:-1])

    def initial_cost(self, xp: Namespace, y: Array) -> Array:
        """The cost γ of y(0), as an array `(...)`. By default it is the sum of y's components."""
        return xp.sum(y, axis=-1)

    def classical(self) -> "Problem | None":
        """The same N-step problem written with m = 0, if there is such a form."""
        return None

    def reference(self) -> Reference | None:
        """The solution, or None where it is not known for these parameters."""
        return None

    @_on_instances_only
    def statement(self) -> Statement | None:
        """The problem in words and equations, for reports. It has no effect on any run."""
        return None
