"""`statements.json`: what a user's plugins said of themselves when they were run into a folder."""

from collections.abc import Iterable

from pydantic import BaseModel, Field, ValidationError

from fbsde_bench.statement import Statement
from fbsde_bench.store.folder import Store, write_whole

_FILE = "statements.json"


class Statements(BaseModel):
    """Each problem's statement and each solver's description, by name. None says it has none."""

    problems: dict[str, Statement | None] = Field(default_factory=dict)
    solvers: dict[str, str] = Field(default_factory=dict)

    def __or__(self, newer: "Statements") -> "Statements":
        return Statements(
            problems=self.problems | newer.problems, solvers=self.solvers | newer.solvers
        )

    @classmethod
    def kept_in(cls, store: Store) -> "Statements":
        """A damaged file counts as empty, since the next `run` writes it again."""
        try:
            return cls.model_validate_json((store.folder / _FILE).read_bytes())
        except (OSError, ValidationError):
            return cls()

    def keep_in(self, store: Store) -> None:
        kept = self.kept_in(store)
        if (both := kept | self) != kept:
            write_whole(store.folder / _FILE, f"{both.model_dump_json()}\n".encode())


def merge_statements(sources: Iterable[Store], target: Store) -> None:
    """Where two folders differ, the word of the first stands, and the target's before all."""
    for source in sources:
        (Statements.kept_in(source) | Statements.kept_in(target)).keep_in(target)
