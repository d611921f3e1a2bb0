import gc
import os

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


def pytest_collection_finish():
    """Or each full collection would go through torch and all the test modules."""
    gc.freeze()


def pytest_pyfunc_call():
    """Tests share a fork server only if their environments are equal."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)
