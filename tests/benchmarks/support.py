import json
import math
import subprocess
import sys
from itertools import islice
from pathlib import Path
from time import process_time

TURN = 20


def update_ms(updates, turns):
    """Processor time for each update, over whole turns of the paper's preset."""
    started = process_time()
    for _ in islice(updates, turns * TURN):
        pass
    return 1000 * (process_time() - started) / (turns * TURN)


def solve(problem, solver, problem_parameters, solver_parameters):
    """One run in a process of its own, as `solve --json` reports it."""
    command = [Path(sys.executable).with_name("fbsde-bench"), "solve", problem, solver, "--json"]
    for flag, parameters in (("-p", problem_parameters), ("-s", solver_parameters)):
        command += [word for key, value in parameters.items() for word in (flag, f"{key}={value}")]
    fields = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return fields | {"update_ms": 1000 * fields["train_seconds"] / fields["updates_done"]}


def seconds_to_stay_within(target, seconds, errors):
    """The first checkpoint from which the error stays within the target; infinite if none."""
    reached = math.inf
    for second, error in zip(reversed(seconds), reversed(errors), strict=True):
        if error > target:
            break
        reached = second
    return reached
