"""One planned run."""

from dataclasses import dataclass, field

from fbsde_bench.catalog.fingerprint import UNRESOLVED, Code, fingerprint, ingredients, read_code
from fbsde_bench.planning.resolving import Setting
from fbsde_bench.records import RunSpec, Stage
from fbsde_bench.store.identity import run_id


@dataclass(frozen=True, eq=False)
class Run:
    """A planned run. `code` is the problem's and the solver's, as it was at planning.

    With `stop_after`, it ends after that many updates, on the schedule of its whole budget.
    """

    id: str
    spec: RunSpec
    problem: Setting
    solver: Setting
    code: tuple[Code, Code]
    sweeps: list[str] = field(default_factory=list)
    stop_after: int | None = None
    keep_policy: bool = False
    stage: Stage | None = None

    @classmethod
    def of(
        cls,
        problem: Setting,
        solver: Setting,
        seed: int,
        code: tuple[Code, Code],
        stage: Stage | None,
    ) -> "Run":
        spec = problem.spec_with(solver, seed)
        return cls(run_id(spec), spec, problem, solver, code, stage=stage)

    @property
    def resolved(self) -> bool:
        return self.problem.resolved and self.solver.resolved

    @property
    def fault(self) -> str:
        """Why the run cannot start; empty if it can."""
        return self.problem.fault or self.solver.fault or _sibling_clash(*self.code)

    @property
    def fingerprint(self) -> str:
        return fingerprint(ingredients(*self.code)) if self.resolved else UNRESOLVED

    def code_now(self) -> dict[str, str]:
        """The ingredients of the fingerprint, as they are on this machine at this moment."""
        return ingredients(read_code(self.problem.location), read_code(self.solver.location))


def _sibling_clash(problem: Code, solver: Code) -> str:
    for module, file in problem.siblings.items():
        if solver.siblings.get(module, file) != file:
            return (
                f"the problem imports {file} and the solver {solver.siblings[module]}, and one "
                f"process can hold only one module called {module}; rename one"
            )
    return ""
