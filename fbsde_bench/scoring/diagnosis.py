"""The message of a run that has diverged: the cause, and a remedy that fits it."""

from fbsde_bench.api import System
from fbsde_bench.scoring.faults import Diverged, fault_of_the_problem
from fbsde_bench.scoring.lost_weights import fault_in_training
from fbsde_bench.scoring.sampling import first_chunk


def diagnosis(
    system: System, dtype: str, error: Diverged, seen: list[tuple[int, Diverged]], began_well: bool
) -> str:
    """`seen` holds the faults of earlier checkpoints, each with its count of updates."""
    message = str(error)
    if error.remedy is None and (earlier := _earlier_fault(system, dtype, error, seen)):
        when, error = earlier
        message = f"{message}. {when}, {error}"
    if error.remedy:
        also = "; or try a smaller lr" if error.runaway and began_well else ""
        return f"{message}; {error.remedy}{also}"
    if not began_well:
        return (
            f"{message}; the untrained policy fails too, so check the solver's initial "
            "weights and the scales of the problem and its controls"
        )
    return f"{message}; try a smaller lr or a larger batch, or another solver"


def _earlier_fault(
    system: System, dtype: str, error: Diverged, seen: list[tuple[int, Diverged]]
) -> tuple[str, Diverged] | None:
    """Weights that are NaN hide what made them so. Gives when it was seen, and the fault."""
    for updates, fault in seen:
        if fault.remedy:
            return f"Before that, after {updates} updates", fault
    if not error.lost:
        return None
    noise = first_chunk(system)
    source = fault_of_the_problem(system, noise) or fault_in_training(system, noise, dtype)
    return ("Under a constant control", source) if source and source.remedy else None
