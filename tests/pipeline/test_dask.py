import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from commands import Command, clean_environment, eventually, manifest

ANALYSIS = ("run", "simulated", "--simulated-series", 70, "--draws", 300)


@pytest.fixture
def on_threads(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("NGCFLOW_HOME", str(tmp_path / "threads"))
        return cli.json(*ANALYSIS)


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler and two workers, started as an operator would, knowing nothing of Prefect."""
    record = tmp_path / "scheduler.json"
    dask = [Path(sys.executable).with_name("dask")]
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


def test_a_separate_cluster_gives_the_result_of_threads(scheduler, on_threads, ngcflow):
    from distributed import Client

    with Client(scheduler) as client:
        client.wait_for_workers(2, timeout=120)
        on_dask = ngcflow.json(*ANALYSIS, "--runner", "dask", "--dask-address", scheduler)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert on_dask["computed"] == on_threads["computed"]
    assert manifest(on_dask)["fingerprints"] == manifest(on_threads)["fingerprints"]
    assert min(executed.values()) > 0


def test_a_local_cluster_works_on_the_temporary_server(on_threads, tmp_path):
    on_dask = Command(tmp_path).json(*ANALYSIS, "--runner", "dask", "--workers", 1)
    assert manifest(on_dask)["fingerprints"] == manifest(on_threads)["fingerprints"]


def test_a_scheduler_that_does_not_answer_is_named(cli, table, publisher, monkeypatch):
    publisher.stop()
    monkeypatch.setattr("ngcflow.tasks.runners._CONNECT_SECONDS", 0.2)
    address = publisher.url.replace("http", "tcp")
    assert address in cli.refusal("run", table, "--dask-address", address)


def test_a_worker_killed_in_the_bootstrap_changes_nothing(scheduler, ngcflow, cli, home):
    from distributed import Client

    longer = (*ANALYSIS[:-1], 6400, "--json")
    with Client(scheduler) as client:
        client.wait_for_workers(2, timeout=120)
        victim = min(client.run(os.getpid).values())
        process = ngcflow.start(*longer, "--dask-address", scheduler)
        eventually(lambda: any(home.glob("cache/bootstrap_draws/[0-9a-f]*")) or process.poll())
        os.kill(victim, signal.SIGKILL)
        assert not (home / "cache/add_tails").exists()
        survived = json.loads(ngcflow.finish(process)[0])
        assert len(client.nthreads()) == 1
    assert cli.json("rerun", survived["run_id"])["identical"]
