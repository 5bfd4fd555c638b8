"""`--scheduler`, on `dask scheduler` and `dask worker` processes that listen on loopback alone."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import polars as pl
import pytest

from audit import AuditError, __version__
from audit.execution.executor import executor
from audit.execution.limits import Limits
from tests.engine.field import assert_same, faulty_rows, work

distributed = pytest.importorskip("distributed")

FAULTY = True
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
DIES_WHILE_WRITING = """
import os
from audit.engine.month_tasks import _Output

def finish(batch):
    (batch._staging.folder / "half.parquet").write_bytes(b"PAR1")
    os._exit(9)

_Output.finish = finish
"""


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def flowaudit_that(folder, text):
    """An environment in which `import audit` finds another package first."""
    (folder / "audit").mkdir(parents=True)
    (folder / "audit" / "__init__.py").touch()
    (folder / "audit" / "version.py").write_text(text)
    return {"PYTHONPATH": str(folder)}


@contextmanager
def dask(folder, *arguments, environment=()):
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK],
        cwd=folder,
        env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)} | dict(environment),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Scheduler:
    def __init__(self, folder, process):
        file = folder / "scheduler.json"
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.folder, self.process, self.address = folder, process, json.loads(file.read_text())["address"]

    def wait_for(self, workers):
        with distributed.Client(self.address, set_as_default=False) as client:
            until(lambda: len(client.nthreads()) == workers)

    def worker(self, *options, threads=1, environment=()):
        arguments = ("worker", self.address, "--no-nanny", "--nthreads", threads, *options)
        return dask(self.folder, *arguments, environment=environment)


@contextmanager
def scheduler(folder):
    """It has no flowaudit, which only the workers need."""
    without = flowaudit_that(folder / "none", "raise ImportError")
    options = ("--port", 0, "--scheduler-file", "scheduler.json")
    with dask(folder, "scheduler", *options, environment=without) as process:
        yield Scheduler(folder, process)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with scheduler(tmp_path_factory.mktemp("dask")) as started, started.worker(threads=2):
        yield started


@pytest.fixture
def staffed(running):
    running.wait_for(1)
    return running


def test_results_equal_the_local_run_and_a_night_adds_to_them(staffed, field, whole):
    field.export("a.csv", faulty_rows(0, 20))
    field.run(scheduler=staffed.address)
    field.export("b.csv", faulty_rows(19, 24))
    assert_same(field.run(scheduler=staffed.address), whole)
    assert work(field.run()) == (0, 0)


def test_a_worker_that_dies_midway_loses_nothing(staffed, audited, whole, tmp_path):
    (tmp_path / "dies.py").write_text(DIES_WHILE_WRITING)
    with staffed.worker("--preload", tmp_path / "dies.py", threads=2) as doomed:
        staffed.wait_for(2)
        result = audited.afresh(scheduler=staffed.address, limits=Limits(task_readings=1))
        assert doomed.poll() == 9
    assert_same(result, whole)
    assert pl.read_parquet(result.out / "samples" / "**" / "*.parquet").height == whole.samples.height
    assert not list(result.out.rglob("half.parquet"))


@pytest.mark.parametrize(
    ("text", "message"),
    [('__version__ = "0.9"', f"has flowaudit 0.9, and this is {__version__}"), ("1 / 1", "has no flowaudit")],
)
def test_a_worker_with_another_flowaudit_is_named(staffed, audited, tmp_path, text, message):
    with staffed.worker(environment=flowaudit_that(tmp_path / "other", text)):
        staffed.wait_for(2)
        with pytest.raises(AuditError, match=rf"worker tcp://127.0.0.1:\d+ {message}"):
            audited.afresh(scheduler=staffed.address)
    assert not (audited.folder / "fresh").exists()


def test_a_cluster_on_another_python_is_refused(staffed, monkeypatch):
    here = distributed.versions.get_versions()
    here["packages"]["python"] = "3.99.0.final.0"
    monkeypatch.setattr(distributed.versions, "get_versions", lambda packages=None: here)
    with (
        pytest.raises(AuditError, match=r"scheduler at .* this is Python 3\.99"),
        executor(None, staffed.address, None),
    ):
        pass


def test_every_task_checks_that_its_worker_sees_the_files(staffed, tmp_path):
    (mount := tmp_path / "share").mkdir()
    with executor(None, staffed.address, None, [mount]) as pool:
        assert pool.run("", [int, str], heavy=False) == [0, ""]
        mount.rmdir()
        with pytest.raises(AuditError, match=r"cannot see .*share\. Mount"):
            pool.run("", [int], heavy=False)


def test_an_unreachable_scheduler(audited):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(AuditError, match=f"scheduler at {address} cannot be reached"):
            audited.afresh(scheduler=address, limits=Limits(connect_s=0.3))
    assert not (audited.folder / "fresh").exists()


def test_losing_every_worker_or_the_scheduler_ends_the_run(audited, tmp_path):
    def run_and_kill(process):
        own.wait_for(1)
        audited.afresh(scheduler=own.address, progress=lambda *_: process.kill(), limits=Limits(deserted_s=1))

    with scheduler(tmp_path) as own:
        with own.worker() as worker, pytest.raises(AuditError, match="has had no workers for 1 s"):
            run_and_kill(worker)
        with own.worker(), pytest.raises(AuditError, match="went away during the run"):
            run_and_kill(own.process)
    assert not (audited.folder / "fresh").exists()
