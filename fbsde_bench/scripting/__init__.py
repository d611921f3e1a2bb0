"""The Python API for scripts and notebooks. Import its names from `fbsde_bench`."""

from fbsde_bench.scoring.judge import Verdict
from fbsde_bench.scripting.arguments import get_problem, get_solver
from fbsde_bench.scripting.grids import load_results, run_grid
from fbsde_bench.scripting.policies import load_policy, sample_paths, save_policy
from fbsde_bench.scripting.solving import Solution, compare, score, solve

__all__ = [
    "Solution",
    "Verdict",
    "compare",
    "get_problem",
    "get_solver",
    "load_policy",
    "load_results",
    "run_grid",
    "sample_paths",
    "save_policy",
    "score",
    "solve",
]
