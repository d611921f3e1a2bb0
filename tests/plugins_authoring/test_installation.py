import json
import zipfile

from tests.plugins_authoring.support import ROOT, Shell

PACKAGES = (
    "fbsde_bench",
    "fbsde_problems",
    "fbsde_torch",
    "fbsde_tf",
    "fbsde_jax",
    "fbsde_reports",
)


def test_a_wheel_works_outside_the_checkout(tmp_path):
    shell = Shell(tmp_path)
    shell.python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {f"{package}/py.typed" for package in PACKAGES} <= set(archive.namelist())
        assert "fbsde_bench/grids/shipped.json.gz" in archive.namelist()
    shell.install(wheel, "--no-deps")
    where = shell.python("-c", f"for name in {PACKAGES}: print(__import__(name).__file__)")
    assert [line.startswith(str(shell.site)) for line in where.splitlines()] == [True] * 6

    quick = ("run", "--grid", "quick", "--set", "updates=5")
    first = json.loads(shell.bench(*quick, "--only", "solver=han-e", "--dry-run", "--json"))[0]
    one_run = {name: first[name] for name in ("problem", "solver", "seed")} | {
        name: first["problem_parameters"][name] for name in ("dim", "horizon")
    }
    filters = [word for name, value in one_run.items() for word in ("--only", f"{name}={value}")]
    assert "1 done, 0 failed" in shell.bench(*quick, *filters)
    for file in ("index.html", "latex/main.tex"):
        assert "han-e" in (tmp_path / "results/quick/report" / file).read_text(encoding="utf-8")

    shell.bench("new", "problem", "mine")
    assert "class Mine(Problem)" in (tmp_path / "mine/src/mine/__init__.py").read_text("utf-8")
