"""The sweep command as real processes: killed, interrupted, out of room, and side by side."""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import fishermuller as fm
from fishermuller.io import sweep_file

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def start(tmp_path):
    """Starts the command on a sweep file with the given [run] table."""
    with ExitStack() as stack:

        def start(run, *options, before=""):
            text = f"model = {{U = 1e-4, s = 0.01}}\nsweep.N = [1e3, 1e9]\nrun = {{{run}}}"
            if not (file := tmp_path / "study.toml").exists() or file.read_text() != text:
                file.write_text(text)
            script = f"{before}\nfrom fishermuller.cli import main\nmain()"
            command = [sys.executable, "-c", script, "sweep", file, "--out", tmp_path / "out"]
            process = subprocess.Popen([*command, *options], stderr=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def assert_whole(tmp_path):
    runs = fm.load(tmp_path / "out").collect()
    models, run = sweep_file.read(tmp_path / "study.toml")
    assert runs.equals(fm.simulate(models, **{"seed": runs["seed"][0]} | run))


def wait_for_checkpoint(process, tmp_path):
    while not any(tmp_path.glob("out/checkpoints/*")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


def test_two_unseeded_shards_at_once_equal_one_run_and_need_no_dask(start, tmp_path):
    run, hidden = "generations = 1e4, replicates = 9", "import sys; sys.modules['dask'] = None"
    shards = [start(run, f"--shard={i}/2", before=hidden) for i in range(2)]
    assert [shard.wait(120) for shard in shards] == [0, 0]
    assert_whole(tmp_path)


def test_a_killed_run_resumes(start, cli, tmp_path):
    run = "generations = 2e5, replicates = 2"
    slow = "from fishermuller.sweeps import scheduling; scheduling.MAX_TASK_SECONDS = 0"
    process = start(run, before=slow)
    wait_for_checkpoint(process, tmp_path)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    (tmp_path / "out/scratch/.0123.tmp").write_bytes(b"PAR1")  # as a kill during a write leaves
    with pytest.raises(ValueError, match="incomplete"):
        fm.load(tmp_path / "out")
    assert cli("sweep study.toml --out out")[0] == 0
    assert_whole(tmp_path)
    assert not [*tmp_path.rglob("*.tmp"), *tmp_path.rglob("*.checkpoint")]


def test_ctrl_c_ends_tasks_that_would_run_for_an_hour(start, tmp_path):
    # The first task is short, to show that work has begun.
    before = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from fishermuller.sweeps import scheduling as s\n"
        "s.TASK_SHARE, s.MAX_TASK_SECONDS, s.MIN_TASK_SECONDS = 0, 3600, 0.01\n"
        "collect = s.Scheduler._collect\n"
        "def then_long(*given): s.MIN_TASK_SECONDS = 3600; return collect(*given)\n"
        "s.Scheduler._collect = then_long"
    )
    process = start("generations = 1e12, replicates = 1", before=before)
    wait_for_checkpoint(process, tmp_path)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert "Traceback" not in process.stderr.read()


def test_a_write_that_the_system_refuses(start, cli, tmp_path):
    assert start("generations = 1e3, replicates = 1").wait(120) == 0
    before = {part: part.read_bytes() for part in tmp_path.rglob("*.parquet")}
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    process = start("generations = 1e3, replicates = 9", before=limit)
    assert process.wait(120) == 2
    assert "File too large. The finished parts are intact" in process.stderr.read()
    assert {part: part.read_bytes() for part in tmp_path.rglob("*.parquet")} == before
    assert cli("sweep study.toml --out out")[0] == 0
    assert_whole(tmp_path)
