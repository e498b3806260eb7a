"""A real scheduler and two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys

import psutil
import pytest
from distributed import Client, LocalCluster

from benchmarks.cluster_overhead import milliseconds_an_item
from shepherd_training.jobs import Job, WorkItem, WorkItemError
from shepherd_training.jobs.worker_failures import WorkerFailures
from tests.helpers import SAMPLES, STROMBOM
from tests.training.pieces import assert_drawn, die, draws, leave_until, terminate_once, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
TRAIN = ["train", STROMBOM, "--steps", 1, "--set", "num_sheep=3", "--set", "max_ticks=50"]
ROOT = SAMPLES.parents[1]


class Dask:
    """The processes work in a folder of their own, where no test's relative path leads anywhere."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, *words, path=ROOT):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        search = os.pathsep.join(filter(None, [str(path), os.environ.get("PYTHONPATH")]))
        env = os.environ | {"PYTHONPATH": search, "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=env))
        return self.processes[-1]

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self, *words, path=ROOT):
        return self.start(
            "worker", self.address, "--no-nanny", "--nthreads", "1", *words, path=path
        )

    def wait_for_workers(self, count):
        with Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == count)

    def running(self):
        return [process for process in self.processes if process.poll() is None]

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    dask = Dask(tmp_path_factory.mktemp("dask"))
    try:
        dask.start_scheduler()
        yield dask
    finally:
        dask.stop()


@pytest.fixture
def dask(scheduler):
    """With two workers, whatever the last test did to them."""
    for _ in range(3 - len(scheduler.running())):
        scheduler.start_worker()
    scheduler.wait_for_workers(2)
    return scheduler


def test_nothing_listens_beyond_loopback(dask):
    sockets = [each for p in dask.running() for each in psutil.Process(p.pid).net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_sweep_is_the_same_wherever_it_runs(dask, shepherd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    agents = ["--agent", "paper", "--agent", "random"]
    command = ["benchmark", STROMBOM, *agents, "--sweep", "num_sheep=3,5", "--set", "max_ticks=500"]
    places = {"here": [], "local": ["--workers", 2], "dask": ["--cluster", dask.address]}
    for folder, place in places.items():
        shepherd(*command, "--episodes", 64, "--out", folder, *place)
    assert len({(tmp_path / folder / "results.json").read_text() for folder in places}) == 1


def test_runs_travel_to_and_from_workers(dask, shepherd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shepherd(*TRAIN, "--out", "here")
    shepherd(*TRAIN, "--out", "there", "--cluster", dask.address)
    for name in ("run.json", "progress.csv"):
        assert (tmp_path / "there" / name).read_text() == (tmp_path / "here" / name).read_text()
    command = ["benchmark", STROMBOM, "--episodes", 5, "--set", "max_ticks=50", "--json"]
    [here] = json.loads(shepherd(*command, "--agent", "here/policy.zip"))
    [there] = json.loads(shepherd(*command, "--agent", "there", "--cluster", dask.address))
    assert there == here | {"agent": "there"}


def test_weights_travel_to_workers(dask, shepherd, monkeypatch):
    monkeypatch.chdir(SAMPLES)
    agent = "learned,weights=weights-v1.npz"
    command = ["benchmark", STROMBOM, "--agent", agent, "--episodes", 5, "--set", "max_ticks=50"]
    assert shepherd(*command, "--json", "--cluster", dask.address) == shepherd(*command, "--json")


def test_a_stress_test_is_the_same_on_workers(dask, shepherd):
    command = ["benchmark", STROMBOM, "--stress", "--episodes", 2, "--set", "max_ticks=9", "--json"]
    command += ["--agent", "paper"]
    assert shepherd(*command, "--cluster", dask.address) == shepherd(*command)


def test_the_manuals_measurement_still_runs(dask):
    assert len(milliseconds_an_item(dask.address, 3)) == 2


def test_a_killed_worker_changes_nothing_and_a_failure_is_named(dask, tmp_path):
    with Job(cluster=dask.address) as job:
        assert_drawn(job.run(draws(30, {15: {"die_unless": str(tmp_path / "died")}})), 30)
        with pytest.raises(WorkItemError, match="seed=1 failed: ArithmeticError: odd"):
            job.run(draws(3, {1: {"problem": "odd"}}))
    wait_until(lambda: len(dask.running()) == 2)


def test_a_worker_without_this_version_is_refused_even_if_it_joins_late(dask, refusal, tmp_path):
    stand_in = tmp_path / "shepherd_gym.py"
    stand_in.write_text("raise ModuleNotFoundError('No module named shepherd_gym')")
    with Job(cluster=dask.address) as job:
        stranger = dask.start_worker("--name", "stranger", path=tmp_path)
        dask.wait_for_workers(3)
        with pytest.raises(ImportError, match=r"\(stranger\) cannot run shepherd-gym"):
            job.run(draws(30))

    command = ["benchmark", STROMBOM, "--cluster", dask.address, "--out", tmp_path / "out"]
    assert "(stranger) cannot run shepherd-gym" in refusal(*command)
    stand_in.write_text("__version__ = '0.0.1'")
    assert "(stranger) has shepherd-gym 0.0.1, not" in refusal(*command)
    assert not (tmp_path / "out").exists()
    stranger.kill()
    stranger.wait()


def test_a_scheduler_that_dies_midway_is_an_error(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("shepherd_training.jobs.cluster.CONNECT_SECONDS", 2)
    dask = Dask(tmp_path)
    try:
        dask.start_scheduler()
        with Job(cluster=dask.address) as job:
            assert "Waiting for workers" in capsys.readouterr().err
            dask.stop()
            with pytest.raises(ConnectionError, match="has stopped answering"):
                job.run(draws(2))
    finally:
        dask.stop()


@pytest.mark.parametrize("listening", [True, False])
def test_a_scheduler_that_does_not_answer_is_an_error(refusal, monkeypatch, listening):
    monkeypatch.setattr("shepherd_training.jobs.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        error = refusal("benchmark", STROMBOM, "--cluster", address)
    assert f"No Dask scheduler answers at {address}" in error


def test_an_empty_address_and_a_missing_extra_are_refused(refusal, monkeypatch):
    assert "reads tcp://HOST:PORT" in refusal("benchmark", STROMBOM, "--cluster", "")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in refusal("benchmark", STROMBOM, "--cluster", "")


def test_workers_that_leave_in_good_order_cost_nothing(tmp_path, capsys):
    dashboards = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    item = WorkItem(leave_until, {"log": str(tmp_path / "log"), "times": 5}, "The long run")
    with (
        LocalCluster(
            n_workers=6,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            **dashboards,
        ) as cluster,
        Job(cluster=cluster.scheduler_address) as job,
    ):
        assert_drawn(job.run([item]), 1)
    assert "The long run starts again" in capsys.readouterr().err


def test_sigterm_is_not_held_against_an_item(dask, tmp_path):
    log = tmp_path / "log"
    with Job(cluster=dask.address) as job:
        assert_drawn(job.run([WorkItem(terminate_once, {"log": str(log)}, "The long run")]), 1)
    with Client(dask.address, set_as_default=False) as client:
        events = [news for _, news in client.get_events(log.read_text())]
        [key] = next(news["processing-tasks"] for news in events if "processing-tasks" in news)
        (failures := WorkerFailures(client)).read_log_of(log.read_text())
        failures.close()
    assert failures.count(key) == 0
    for process in dask.running()[1:]:  # it would wait for the item's thread
        process.kill()
        process.wait()


def test_an_item_that_kills_its_workers_is_an_error(dask):
    for _ in range(2):
        dask.start_worker()
    dask.wait_for_workers(4)
    with (
        Job(cluster=dask.address) as job,
        pytest.raises(WorkItemError, match="4 workers died on it"),
    ):
        job.run([WorkItem(die, {}, "The killer")])
    wait_until(lambda: len(dask.running()) == 1)
