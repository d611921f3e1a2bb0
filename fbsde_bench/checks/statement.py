"""Whether a problem's statement can be printed, and is the statement of its own equations."""

import inspect

from pydantic import ValidationError

from fbsde_bench.api import Problem, Statement
from fbsde_bench.api.remedies import located
from fbsde_bench.checks.findings import Finding, Undecided, examine
from fbsde_bench.checks.probing import Fault

_NOT_EQUATIONS = {"classical", "reference", "model_post_init"}


def statement_findings(problem: Problem) -> list[Finding]:
    """Nothing, for a problem that has no statement."""
    finding = examine("statement", lambda: _describe(problem))
    return [finding] if finding.detail else []


def statement_of(problem: Problem) -> Statement | None:
    """The problem's statement, if it has one.

    Raises:
        Fault: It is meant to have one, which is faulty.
        Undecided: Its `statement` is something else, or is that of a parent with other equations.
    """
    method = problem.statement
    if not callable(method):
        return None
    try:
        given = method()
        # A copy or a changed dictionary has not been validated.
        statement = Statement(**dict(given)) if isinstance(given, Statement) else None
    except (Exception, SystemExit) as error:
        if isinstance(error, ValidationError) and error.title == Statement.__name__:
            raise Fault("; ".join(_refusals(error))) from None
        verdict = Fault if _is_meant_as_one(method) else Undecided
        raise verdict(f"statement() raised {located(error)}") from None
    if statement is None and given is not None:
        verdict = Fault if _is_meant_as_one(method) else Undecided
        raise verdict(f"statement() gives a {type(given).__name__}; reports print only a Statement")
    if statement and (changed := _changed_since_stated(type(problem))):
        raise Undecided(
            f"reports leave out the inherited statement, since {changed[0]} is overridden; give "
            f"{type(problem).__name__} a statement() of its own"
        )
    return statement


def _describe(problem: Problem) -> str:
    statement = statement_of(problem)
    if statement is None:
        return ""
    names = [field.alias or name for name, field in type(problem).model_fields.items()]
    if unknown := [name for name in statement.symbols if name not in names]:
        raise Fault(f"symbols has {unknown[0]!r}, but the parameters are {', '.join(names)}")
    return "its mathematics can be typeset; whether it agrees with the code is not checked"


def _refusals(error: ValidationError) -> list[str]:
    return [
        f"{each['loc'][0]}: {each['msg'].removeprefix('Value error, ')}" for each in error.errors()
    ]


def _is_meant_as_one(method: object) -> bool:
    """A problem written for release 0.1.0 may have a method of that name for another purpose."""
    names = getattr(getattr(method, "__code__", None), "co_names", ())
    promised = getattr(method, "__annotations__", {}).get("return")
    return "Statement" in names or "Statement" in str(promised)


def _changed_since_stated(cls: type) -> list[str]:
    """The methods that a subclass overrides after the class that wrote the statement."""
    author = next(each for each in cls.__mro__ if "statement" in vars(each))
    return [
        name
        for later in cls.__mro__
        if later not in author.__mro__
        for name, value in vars(later).items()
        if (inspect.isroutine(value) or isinstance(value, property))
        and hasattr(author, name)
        and not name.startswith("__")
        and name not in _NOT_EQUATIONS
    ]
