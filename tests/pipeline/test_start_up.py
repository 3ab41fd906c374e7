"""What a command does before it needs Prefect."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import pytest
from commands import Command, InProcess, clean_environment, manifest
from publishers import shocks

from ngc_engine import discover
from ngc_engine.arrays import Floats
from ngc_engine.execution import cache
from ngc_engine.inference.design import Sample
from ngc_engine.inference.leads.testing import lead_rows, source_shapes
from ngcflow.deployments import launching
from ngcflow.deployments.launching import may_be_configured
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.runners import open_runner
from ngcflow.tasks.second_process import draw, running, second_process

pytestmark = pytest.mark.slow
PROMISED_FILES = {
    *("edges.csv", "edges.parquet", "tests.parquet", "nodes.csv", "panel.parquet"),
    *("network.graphml", "network.png", "network.svg", "report.html"),
}
SCRIPT = """
import contextlib, io, json, sys
from ngcflow.cli.main import main
for sys.argv[1:] in json.loads(sys.argv[1]):
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        try:
            main()
        except SystemExit as ended:
            status = ended.code
    print(json.dumps([status, said.getvalue(), sorted({"prefect", "pandas"} & sys.modules.keys())]))
"""
REFUSALS = {
    "run absent.csv": "neither a source nor a file",
    "run broken.csv": "broken.csv",
    "run mine.csv --series nobody": "nobody",
    "run mine.csv --sources nobody": "nobody",
    "run mine.csv --controls nobody": "nobody",
    "run mine.csv --skip 1950-01:1950-02": "outside the data",
    "history fred-md": "Give --from",
    "update --config absent.toml": "Check --config",
    **{f"{name} nothing": "no run" for name in ("rerun", "calibrate", "forecast", "spillovers")},
}


def loaded(folder, *commands):
    """For each command in turn: its status, its output and the heavy packages imported so far."""
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", SCRIPT, json.dumps([each.split() for each in commands])],
        cwd=folder,
        env=clean_environment(PREFECT_HOME=str(folder / "prefect-home")),
    )
    return [json.loads(line) for line in printed.splitlines()]


@pytest.fixture(scope="module")
def first_runs(tmp_path_factory):
    """The store and the records of two runs that started at once, with nothing set up.

    Two reruns then start their temporary servers at once.
    """
    folder = tmp_path_factory.mktemp("first")
    alone = Command(folder, NGCFLOW_HOME=str(folder / "store"))

    def twice_at_once(command):
        processes = [alone.start(command, "sample", "--json", "--workers", 1) for _ in range(2)]
        return [json.loads(alone.finish(process)[0]) for process in processes]

    runs = twice_at_once("run")
    assert [each["identical"] for each in twice_at_once("rerun")] == [True, True]
    return folder / "store", *runs


def test_two_first_runs_at_once_both_succeed_without_any_prefect_set_up(first_runs):
    store, first, second = first_runs
    assert first["path"] == second["path"]
    outputs = manifest(first)["outputs"]
    assert outputs.keys() >= PROMISED_FILES
    for name, expected in outputs.items():
        assert hashlib.sha256(Path(first["path"], name).read_bytes()).hexdigest() == expected
    assert not list(store.rglob(".partial-*"))


def test_a_finished_run_needs_neither_prefect_nor_pandas(first_runs, tmp_path, monkeypatch):
    store, first, _ = first_runs
    monkeypatch.setenv("NGCFLOW_HOME", str(store))
    (status, output, _), (_, text, packages) = loaded(tmp_path, "run sample --json", "run sample")
    assert (status, packages) == (0, [])
    assert json.loads(output) == first | {"cached": True, "computed": {}}
    assert "(from the cache)" in text


def test_with_no_server_a_run_and_its_analyses_match_the_flows_without_prefect(
    served, drawing, table, tmp_path, monkeypatch
):
    commands = "run mine.csv --workers 2 --json", "forecast table --json"
    by_flows = [served.json(*each.split()[:-1]) for each in commands]
    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "other"))
    outcomes = loaded(tmp_path, *commands)
    assert [(status, packages) for status, _, packages in outcomes] == [(0, ["pandas"])] * 2
    alone = [json.loads(output[output.index("{") :]) for _, output, _ in outcomes]
    assert [each["computed"] for each in alone] == [each["computed"] for each in by_flows]
    ours, theirs = (manifest(each[0])["outputs"] for each in (alone, by_flows))
    assert {name for name in theirs if ours[name] != theirs[name]} <= {"report.html"}  # its time


@pytest.mark.parametrize("fault", [None, "killed", "too large", "one core"])
def test_pictures_are_drawn_elsewhere_or_else_here(fault, monkeypatch):
    started, start = [], subprocess.Popen

    def watched(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    network = discover(shocks(120, 4), procedure="robust")
    monkeypatch.setattr(subprocess, "Popen", watched)
    if fault == "too large":
        monkeypatch.setattr("ngcflow.tasks.second_process._MOST_TESTS_SENT", 1)
    with second_process(1 if fault == "one core" else 2):
        if fault == "killed":
            started[0].kill()
            started[0].wait()
        png = draw(network, "A title").load()["network.png"]
    # This process's own pictures are stand-ins.
    assert (b"not drawn" in png, b"IHDR" in png) == (bool(fault), not fault)
    assert [each.returncode is None for each in started] == [False] * (fault != "one core")


@pytest.mark.parametrize("too_large", [False, True])
def test_a_chunk_gives_the_same_result_in_the_second_process(too_large, tmp_path, monkeypatch):
    if too_large:
        monkeypatch.setattr("ngcflow.tasks.runners._MOST_BYTES_COPIED", -1)
    sample, saved_here, save = Sample.of(shocks(120, 4)), [], cache.save
    shapes = source_shapes(sample, [0, 1])
    stored = [save(tmp_path / "sample", sample, Sample), save(tmp_path / "shapes", shapes, Floats)]
    monkeypatch.setattr(cache, "save", lambda *given: saved_here.append(1) or save(*given))
    with second_process(2), open_runner(tmp_path, Execution(workers=2)) as steps:
        assert running().begin(os.getpid, wait=True).load() != os.getpid()
        (part,) = steps.map(lead_rows, [[2, 3]], *stored, [])
    assert len(saved_here) == too_large
    assert np.array_equal(part.load().t, lead_rows([2, 3], sample, shapes, []).t)


def test_work_that_fails_in_the_second_process_says_why_here_and_leaves_it_usable():
    with second_process(2):
        with pytest.raises(ValueError, match="no number"):
            running().begin(partial(int, "no number"), wait=True).load()
        first, second = (running().begin(os.getpid) for _ in range(2))
        assert first.load() != second.load() == os.getpid()  # it was busy for the second


@pytest.mark.parametrize("kept", [0, 5000, None])
def test_a_damaged_empty_database_is_not_used(first_runs, tmp_path, kept):
    (template,) = first_runs[0].glob("prefect/empty-*.db")
    (tmp_path / "template").write_bytes(template.read_bytes()[:kept])
    assert launching._copy_if_sound(tmp_path / "template", tmp_path / "copy") == (kept is None)
    assert (tmp_path / "copy").exists() == (kept is None)


def test_the_temporary_server_runs_a_local_cluster_and_refuses_other_pages(
    first_runs, served, table, tmp_path, monkeypatch
):
    from ngcflow.deployments import server

    recorded, started, statuses = served.json("run", table), server.using_temporary, []

    def probed(temporary):
        for headers in ({}, {"Origin": "https://example.org"}, {"Host": "example.org"}):
            address = f"{temporary.address}/flows/count"
            reply = httpx.post(address, headers=headers, timeout=180, trust_env=False)
            statuses.append(reply.status_code)
        return started(temporary)

    shutil.copytree(first_runs[0] / "prefect", tmp_path / "other/prefect")
    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "other"))
    monkeypatch.setattr(launching, "may_be_configured", lambda: False)
    monkeypatch.setattr(server, "using_temporary", probed)
    on_dask = InProcess().json("run", table, "--runner", "dask", "--workers", 1)
    assert statuses == [200, 403, 400]
    assert on_dask["computed"] == recorded["computed"]
    assert manifest(on_dask)["fingerprints"] == manifest(recorded)["fingerprints"]


def test_a_refusal_comes_before_prefect(table, tmp_path):
    (tmp_path / "broken.csv").write_text("date,a,b\n2000-01,1\x00,\n")
    outcomes = zip(REFUSALS.items(), loaded(tmp_path, *REFUSALS), strict=True)
    for (command, message), (status, output, packages) in outcomes:
        assert (status, "prefect" in packages) == (1, False), command
        assert message in output, command


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (".env", "PREFECT_API_URL={}"),
        ("prefect.toml", '[api]\nurl = "{}"'),
        ("pyproject.toml", '[tool.prefect]\napi.url = "{}"'),
        ("prefect-home/profiles.toml", 'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{}"'),
    ],
)
def test_a_server_is_found_wherever_prefect_would_find_it(
    served, tmp_path, publisher, monkeypatch, name, text
):
    from prefect.context import root_settings_context

    publisher.stop()
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text.format(f"{publisher.url}/api"))
    monkeypatch.delenv("PREFECT_API_URL")
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect-home"))
    with root_settings_context():  # as Prefect reads them when it is imported
        assert f"{publisher.url}/api does not answer" in served.refusal("run", "absent.csv")


def test_other_settings_name_no_server(tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", {"PREFECT_HOME": str(tmp_path), "PREFECT_API_URL": ""})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pyproject.toml").write_text('[project]\ndependencies = ["prefect"]')
    assert not may_be_configured()


def test_a_log_gets_few_lines_of_progress(monkeypatch, capsys):
    from ngcflow.cli import session

    monkeypatch.setattr(session, "monotonic", lambda: now)
    now = 0
    report = session._log_lines()
    report("server", 0, None)
    for now in range(26):
        report("draws", now, 25)
    lines = [line.split(" ", 1)[1] for line in capsys.readouterr().err.splitlines()]
    assert lines == ["server: started", "draws: 40%", "draws: 80%"]
