import signal
import sys

from fbsde_bench.execution.jobqueue import read_job_queue


def test_reading_a_cluster_file_leaves_ctrl_c_as_it_was(tmp_path, monkeypatch):
    for name in [name for name in sys.modules if name.partition(".")[0] == "dask_jobqueue"]:
        monkeypatch.delitem(sys.modules, name)
    file = tmp_path / "cluster.toml"
    file.write_text('system = "slurm"\nhost = "127.0.0.1"\ncores = 1\nmemory = "1GB"\n')
    before = signal.getsignal(signal.SIGINT)
    read_job_queue(str(file))
    assert "dask_jobqueue" in sys.modules and signal.getsignal(signal.SIGINT) is before
