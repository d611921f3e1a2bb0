"""The scaffold of a JAX solver, and what users meet who lack the extra."""

import sys
from functools import partial

import numpy as np
from click.testing import CliRunner

from fbsde_bench.checks.backends import same_as_numpy
from fbsde_bench.checks.findings import examine
from fbsde_bench.cli import cli
from fbsde_torch.penalty import Penalty
from tests.on_jax import outputs_at_each_yield, quick_compiler, restore_64_bit_mode  # noqa: F401
from tests.plugins_authoring.support import Shell
from tests.plugins_authoring.test_scaffolds import entry_class, new  # noqa: F401
from tests.samples import Scalar
from tests.solvers.support import SMALL

REMEDY = "pip install 'fbsde-bench[jax]'"


def test_the_scaffold_is_clean_and_makes_penaltys_updates(new, tmp_path, quick_compiler):  # noqa: F811
    assert new("solver", "a" * 40, "--framework", "jax").exit_code == 0
    shell = Shell(tmp_path)
    assert "passed" in shell.python("-m", "ruff", "check", "--extend-select", "I,B,UP,E")
    assert "already formatted" in shell.python("-m", "ruff", "format", "--check")
    found, wanted = (
        outputs_at_each_yield(Scalar(), method(**SMALL))
        for method in (entry_class(tmp_path / ("a" * 40)), partial(Penalty, mu=10))
    )
    np.testing.assert_allclose(found, wanted, atol=1e-10, rtol=0, equal_nan=False)


def test_without_the_extra_a_run_fails_with_the_remedy_and_no_traceback(tmp_path, monkeypatch):
    (tmp_path / "jax.py").write_text("raise ModuleNotFoundError(\"No module named 'jax'\")")
    monkeypatch.syspath_prepend(tmp_path)
    result = CliRunner().invoke(cli, ["solve", "classical-lq", "bilevel-jax", "-p", "dim=1"])
    assert result.exit_code == 1
    assert REMEDY in result.output and "Traceback" not in result.output


def test_without_the_extra_check_and_new_name_the_remedy(new, monkeypatch):  # noqa: F811
    monkeypatch.setitem(sys.modules, "jax", None)
    finding = examine("jax", partial(same_as_numpy, Scalar(), "jax"))
    assert finding.verdict == "note" and REMEDY in finding.detail
    assert REMEDY in new("solver", "mine", "--framework", "jax").output
