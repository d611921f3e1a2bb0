"""A problem in words and equations, for reports and the manual."""

from pydantic import BaseModel, ConfigDict, Field


class Statement(BaseModel):
    """What a report prints about a problem.

    Attributes:
        summary: A few sentences. They are text, apart from mathematics between dollar signs.
        equations: LaTeX mathematics, one displayed line each.
        symbols: For a parameter's name, its symbol in the equations.
        source: Where the problem comes from, as text.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    summary: str = ""
    equations: tuple[str, ...] = ()
    symbols: dict[str, str] = Field(default_factory=dict)
    source: str = ""
