"""Which code made the records, and which later code confirmed them."""

from collections import Counter

from fbsde_bench.records import Confirmation, Provenance, Record
from fbsde_reports.analysis.study import Study
from fbsde_reports.document import Cell, Column, Table
from fbsde_reports.rounding import counted, listed

_PACKAGE = "fbsde-bench"


def _confirmed(study: Study) -> list[tuple[Record, Confirmation]]:
    """A confirmation lapses when the code changes again, and the record is then stale."""
    stale = {spec.model_dump_json() for spec in study.results.stale}
    return [
        (record, confirmation)
        for record in study.records
        if (confirmation := record.provenance.confirmed)
        and record.spec.model_dump_json() not in stale
    ]


def _release(code: Provenance | Confirmation) -> str:
    return code.versions.get(_PACKAGE, "unknown")


def sentences(study: Study) -> str:
    text = ""
    if confirmed := _confirmed(study):
        makers = sorted({_release(record.provenance) for record, _ in confirmed})
        checkers = sorted({_release(confirmation) for _, confirmation in confirmed})
        text += (
            f" Earlier code ({_PACKAGE} {listed(makers)}) made {counted(len(confirmed), 'run')},"
            f" which later code ({listed(checkers)}) confirmed by reproducing a sample; “How to"
            " reproduce” has the fingerprints of both."
        )
    # Seeds agree if one version of the code either made or confirmed each of them.
    versions = (list(map(_fingerprints, g.finished)) for g in study.groups if g.finished)
    if mixed := sum(not set.intersection(*own) for own in versions):
        text += f" In {counted(mixed, 'setting')}, the seeds ran on different versions of the code."
    return text


def _fingerprints(record: Record) -> set[str]:
    provenance = record.provenance
    return {code.fingerprint for code in (provenance, provenance.confirmed) if code}


def tables(study: Study) -> list[Table]:
    counts = Counter(
        (
            record.spec.problem,
            record.spec.solver,
            _versions(record.provenance, confirmation),
            record.provenance.fingerprint[:8],
            _versions(confirmation, record.provenance),
            confirmation.fingerprint[:8],
        )
        for record, confirmation in _confirmed(study)
    )
    if not counts:
        return []
    rows = [
        [*(Cell(text or "–") for text in texts), Cell(str(count), count)]
        for texts, count in sorted(counts.items())
    ]
    headings = ("Problem", "Solver", "Made by", "Fingerprint", "Confirmed by", "New fingerprint")
    columns = [*(Column(heading, numeric=False) for heading in headings), Column("Runs")]
    caption = (
        "Runs that earlier code made, and that later code confirmed by reproducing a sample. Each"
        f" is named by its version of {_PACKAGE}, the libraries in which the two differ, and the"
        " start of its fingerprint, which is a hash of the code that computes a run."
    )
    table = Table("confirmed", caption, columns, rows, stubs=1)
    return [table.without_constant_columns("Problem", "Solver", "Made by", "Confirmed by")]


def _versions(code: Provenance | Confirmation, other: Provenance | Confirmation) -> str:
    changed = [
        f"{name} {version}"
        for name, version in sorted(code.versions.items())
        if name != _PACKAGE and other.versions.get(name) != version
    ]
    return ", ".join([_release(code), *changed])
