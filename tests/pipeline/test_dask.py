import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from commands import clean_environment, eventually, manifest

ANALYSIS = ("run", "simulated", "--simulated-series", 20, "--draws", 1200)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A scheduler and two workers, started as an operator would, knowing nothing of Prefect."""
    tmp_path = tmp_path_factory.mktemp("cluster")
    record = tmp_path / "scheduler.json"
    dask = [sys.executable, "-P", "-m", "dask"]
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", record]
    worker = ["worker", "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], worker, worker):
            process = subprocess.Popen(
                [*dask, *role, *common],
                env=clean_environment(PREFECT_HOME=str(tmp_path / "worker")),
                stderr=subprocess.DEVNULL,
                cwd=tmp_path,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
        eventually(lambda: record.exists() and record.read_text().endswith("}"))
        yield json.loads(record.read_text())["address"]


def test_a_separate_cluster_gives_the_result_of_threads(scheduler, served, tmp_path, monkeypatch):
    from distributed import Client

    with Client(scheduler, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        on_dask = served.json(*ANALYSIS, "--runner", "dask", "--dask-address", scheduler)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "threads"))
    on_threads = served.json(*ANALYSIS)
    assert on_dask["computed"] == on_threads["computed"]
    assert manifest(on_dask)["fingerprints"] == manifest(on_threads)["fingerprints"]
    assert min(executed.values()) > 0


def test_a_scheduler_that_does_not_answer_is_named(served, table, publisher, monkeypatch):
    publisher.stop()
    monkeypatch.setattr("ngcflow.tasks.runners._CONNECT_SECONDS", 0.2)
    address = publisher.url.replace("http", "tcp")
    assert address in served.refusal("run", table, "--dask-address", address)


def test_a_worker_killed_in_the_bootstrap_changes_nothing(scheduler, served, home, monkeypatch):
    """Last, as it leaves the cluster with one worker."""
    from distributed import Client

    def kill_after_the_first_draws(label, done, total):
        if (label, done) == ("bootstrap draws", 1):
            os.kill(victim, signal.SIGKILL)
            assert not (home / "cache/add_tails").exists()

    with Client(scheduler, set_as_default=False) as client, monkeypatch.context() as watched:
        client.wait_for_workers(2, timeout=120)
        victim = min(client.run(os.getpid).values())
        watched.setattr("ngcflow.tasks.runners.report_progress", kill_after_the_first_draws)
        survived = served.json(*ANALYSIS, "--dask-address", scheduler)
        assert len(client.nthreads()) == 1
    assert served.json("rerun", survived["run_id"])["identical"]
