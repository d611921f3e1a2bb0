import gc
import os
import sys

import pytest

# Tests run side by side, and small arrays gain nothing from more threads.
for variable in (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"),
):
    os.environ.setdefault(variable, "1")
# As for a run's process. pytest-xdist starts its workers later, so they get these.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))

pytest_plugins = ["tests.runner.support"]

# The files that take longest. They start first, so that no worker is left alone at the end.
LONGEST = [
    *("checks/test_built_ins", "solvers/test_without_shooting", "solvers/test_accuracy"),
    *("reports/test_rendered", "execution/test_cluster", "solvers/test_gradients"),
    *("released/test_commands", "runner/test_verify", "plugins_authoring/test_scaffolds"),
    *("plugins_authoring/test_docs", "execution/test_batch_jobs", "catalog/test_staleness"),
    *("api/test_frameworks", "runner/test_tuning", "scoring/test_blind_spots"),
    *("networks/test_models", "plugins_authoring/test_python_api", "problems/test_steps"),
    *("problems/test_references", "runner/test_interruptions", "solvers/test_unrepeatable"),
]


def pytest_configure(config):
    """Or pytest-xdist would start with the files that have the most tests."""
    config.option.loadscopereorder = False


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    places = {f"tests/{name}.py": place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(item.nodeid.partition("::")[0], len(places)))


def pytest_collection_finish():
    """Or each full collection would go through torch and all the test modules."""
    gc.freeze()


def pytest_pyfunc_call():
    """Tests share a fork server only if their environments are equal."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)


@pytest.fixture(scope="module", autouse=True)
def restore_search_path():
    """Importing a plugin puts its folder on the path, where later files' tests would find it."""
    path, before = sys.path, list(sys.path)
    yield
    path[:] = before


@pytest.fixture
def quick_xla(monkeypatch):
    """A child's XLA then compiles the same graphs in under half the time, and runs them slower."""
    monkeypatch.setenv(
        "XLA_FLAGS",
        "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true "
        "--xla_backend_extra_options=xla_cpu_disable_new_fusion_emitters=",
    )
