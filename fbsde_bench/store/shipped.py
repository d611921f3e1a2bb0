"""The built-in solvers' results on the standard suite, which `rank` sets a newcomer beside.

They are one compressed file. A ranking's folder gets a copy, with its calibration, and never holds
them as records of its own: so they are not run again, checked or called stale.
"""

import gzip
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from fbsde_bench.errors import InputError
from fbsde_bench.records import Calibration, Record, Results, RunSpec
from fbsde_bench.store.folder import write_whole
from fbsde_bench.store.identity import contest_of, instance_of, run_id
from fbsde_bench.store.stored_plan import StoredPlan

FILE_NAME = "shipped.json.gz"


class Shipped(BaseModel):
    """`calibrated_on` is the hardware of the `calibration`'s `seconds_here`."""

    model_config = ConfigDict(extra="forbid")

    plan: StoredPlan
    records: list[Record]
    calibration: Calibration | None = None
    calibrated_on: str = ""

    @classmethod
    def read(cls, folder: Path) -> "Shipped | None":
        file = folder / FILE_NAME
        if not file.is_file():
            return None
        try:
            return cls.model_validate_json(gzip.decompress(file.read_bytes()))
        except (gzip.BadGzipFile, EOFError, zlib.error, ValidationError):
            raise InputError(
                f"{file} is damaged, or from a newer fbsde-bench; upgrade, or delete it and run "
                "`fbsde-bench rank` again"
            ) from None

    def write(self, folder: Path) -> Path:
        text = self.model_dump_json(exclude_none=True)
        write_whole(folder / FILE_NAME, gzip.compress(text.encode(), mtime=0))
        return folder / FILE_NAME

    @property
    def finals(self) -> list[Record]:
        return [record for record in self.records if record.stage != "trial"]

    def with_solvers(self, solvers: Sequence[str]) -> "Shipped":
        """With these among the solvers whose budget the calibration has stretched."""
        if self.calibration is None:
            return self
        every = list(dict.fromkeys([*self.calibration.solvers, *solvers]))
        calibration = self.calibration.model_copy(update={"solvers": every})
        return self.model_copy(update={"calibration": calibration})

    def beside(self, results: Results, trials: bool) -> Results:
        """Add the shipped runs on the problems that `results` has, for the solvers it lacks."""
        own = [*(record.spec for record in results.records), *results.missing]
        instances, contests = set(map(instance_of, own)), set(map(contest_of, own))

        def is_wanted(spec: RunSpec) -> bool:
            return instance_of(spec) in instances and contest_of(spec) not in contests

        by_id = {run_id(each.spec): each for each in self.records if is_wanted(each.spec)}
        added = {key: each for key, each in by_id.items() if (each.stage == "trial") == trials}
        tunings = [s.tuning(by_id.get) for s in self.plan.searches() if is_wanted(s.trials[0])]
        return replace(
            results,
            records=[*results.records, *added.values()],
            ids=[*results.ids, *added],
            tunings=[*results.tunings, *tunings],
            calibration=self.calibration,
        )


def joined_shipped(folders: Sequence[Path]) -> Shipped | None:
    """For a merge. A report can put times on one scale only if there is one calibration."""
    found = {folder: shipped for folder in folders if (shipped := Shipped.read(folder))}
    solvers = sorted({s for e in found.values() if e.calibration for s in e.calibration.solvers})
    joined = None
    for folder, shipped in found.items():
        joined = joined or shipped.with_solvers(solvers)
        if _basis(shipped) != _basis(joined):
            raise InputError(
                f"{next(iter(found))} and {folder} are rankings with different calibrations, so "
                "their budgets do not match; rank both solvers into one folder with --out"
            )
    return joined


def _basis(shipped: Shipped) -> object:
    return shipped.model_dump(exclude={"calibration": {"solvers"}})
