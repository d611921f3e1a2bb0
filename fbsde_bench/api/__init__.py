"""Everything that a problem or a solver imports."""

from fbsde_bench.api.arrays import NUMPY, Array, Namespace
from fbsde_bench.api.controls import Box, ControlSet, Free, NonNegative, Simplex
from fbsde_bench.api.euler import Paths, simulate, simulate_state
from fbsde_bench.api.problem import Feedback, Problem, Reference, Structure
from fbsde_bench.api.search import Range
from fbsde_bench.api.solver import Policy, Session, Solver
from fbsde_bench.api.system import System
from fbsde_bench.networks.bilevel import BilevelSolver, leader_loss
from fbsde_bench.networks.model import ModelPolicy
from fbsde_bench.networks.policy import NetworkPolicy
from fbsde_bench.networks.solver import NetworkSolver
from fbsde_bench.networks.standard import Architecture, Networks
from fbsde_bench.statement import Statement

__all__ = [
    "NUMPY",
    "Architecture",
    "Array",
    "BilevelSolver",
    "Box",
    "ControlSet",
    "Feedback",
    "Free",
    "ModelPolicy",
    "Namespace",
    "NetworkPolicy",
    "NetworkSolver",
    "Networks",
    "NonNegative",
    "Paths",
    "Policy",
    "Problem",
    "Range",
    "Reference",
    "Session",
    "Simplex",
    "Solver",
    "Statement",
    "Structure",
    "System",
    "leader_loss",
    "simulate",
    "simulate_state",
]
