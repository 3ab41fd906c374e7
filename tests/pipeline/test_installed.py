"""The wheel, installed outside the checkout, and the service run from it."""

import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import zipfile
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
import yaml
from commands import Command, eventually
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from ngc_engine import NgcflowError, months

pytestmark = pytest.mark.slow
PROXY = "https://nets.example.org"
CHECKOUT = Path(__file__).parents[2]
PACKAGES = {
    "ngc_engine": "ngc_engine",
    **{name: f"ngcflow/{name}" for name in ("cli", "deployments", "flows", "tasks")},
}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(
            CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", source]
    subprocess.run(build, check=True, capture_output=True)
    return next(source.glob("dist/*.whl"))


@pytest.fixture(scope="module")
def installation(wheel, tmp_path_factory):
    """A new environment that borrows the dependencies, but cannot see the checkout."""
    folder = tmp_path_factory.mktemp("environment")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install"]
    subprocess.run(
        [*pip, "--no-deps", "--no-index", "--no-compile", wheel], check=True, capture_output=True
    )
    site = next(folder.glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(str(Path(httpx.__file__).parents[1]))
    # Compiling again is most of a minute. Compiled code is taken if its source has the same date.
    for name, installed in PACKAGES.items():
        for source in (CHECKOUT / name).rglob("*.py"):
            copy = site / installed / source.relative_to(CHECKOUT / name)
            shutil.copystat(source, copy)
            for compiled in source.parent.glob(f"__pycache__/{source.stem}.*"):
                (copy.parent / "__pycache__").mkdir(exist_ok=True)
                shutil.copy(compiled, copy.parent / "__pycache__")
    return folder


@pytest.fixture
def installed(installation, tmp_path):
    (tmp_path / "flows").mkdir()
    for name in ("tasks.py", "flows/__init__.py", "cli.py"):
        (tmp_path / name).write_text("raise SystemExit('the user has a module of this name')")
    return Command(tmp_path, installation / "bin/ngcflow")


def test_the_wheel_holds_every_source_file_under_its_installed_name(wheel):
    expected = {
        f"{installed}/{path.relative_to(CHECKOUT / name).as_posix()}"
        for name, installed in PACKAGES.items()
        for path in (CHECKOUT / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {n for n in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in n} == expected


@contextmanager
def serving(installed, port, site_port):
    """Yields a client of the API, then presses Ctrl-C and checks that nothing is left."""
    log = installed.folder / "serve.log"
    with log.open("w") as output:
        service = installed.start(
            *("serve", "--port", port, "--site-port", site_port),
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
    try:
        eventually(lambda: "Serving" in log.read_text() or service.poll() is not None)
        assert service.poll() is None, log.read_text()
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as api:
            yield api
        children = psutil.Process(service.pid).children(recursive=True)
        os.killpg(service.pid, signal.SIGINT)
        assert service.wait(120) == 0, log.read_text()
        assert children
        assert not psutil.wait_procs(children, timeout=30)[1]
    finally:
        service.kill()


def test_serve_runs_deployments_with_artifacts_and_survives_being_stopped_during_one(
    installed, cli, publisher, tmp_path, monkeypatch
):
    from ngcflow.deployments.server import lasting_server

    home = tmp_path / "our store?%20"
    monkeypatch.setenv("NGCFLOW_HOME", str(home))
    vintage = months.shifted(months.current(), -1)
    publisher.publish_fred_md(vintage)
    home.mkdir()
    (home / "ngcflow.toml").write_text('[schedules]\nfred-md = "0 0 29 2 *"\nuk-hpi = ""')
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        port, site_port = one.getsockname()[1], two.getsockname()[1]
        with pytest.raises(NgcflowError, match="--port"), lasting_server(port):
            pass
        assert f"port {site_port} for the reports" in cli.refusal("serve", "--port", site_port - 1)
    installed.variables["PREFECT_UI_URL"] = PROXY
    installed.variables["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
    installed.variables["PREFECT_RUNNER_POLL_FREQUENCY"] = "1"

    with serving(installed, port, site_port) as api:
        check_deployments(api)
        check_other_pages_are_refused(api, site_port)
        assert (home / "prefect/prefect.db").stat().st_size
        assert "<html" in api.get("/", follow_redirects=True).text
        publisher.fail(f"/fred-md/monthly/{vintage}-md.csv", "stall")
        with another_writer(home / "prefect/prefect.db"):
            cut_off = triggered(api, "update/fred-md", {})
        eventually(lambda: f"/fred-md/monthly/{vintage}-md.csv" in publisher.requests)

    with serving(installed, port, site_port) as api:
        assert state_of(api, cut_off)["type"] in ("CRASHED", "CANCELLED")
        assert "already running" in cli.refusal("serve", "--port", port, "--site-port", site_port)
        artifacts = artifacts_when_done(api, update := triggered(api, "update/fred-md", {}))
        cancel = {"state": {"type": "CANCELLING", "name": "Cancelling"}, "force": True}
        api.post(f"/api/flow_runs/{update}/set_state", json=cancel).raise_for_status()
        assert state_of(api, update)["type"] == "COMPLETED"
        query = {"logs": {"flow_run_id": {"any_": [update]}}}
        eventually(lambda: "Report: http" in api.post("/api/logs/filter", json=query).text)
        assert not any(
            line["task_run_id"] for line in api.post("/api/logs/filter", json=query).json()
        )
        assert {kind for kind, _ in artifacts} == {"markdown", "table", "image", "progress"}
        assert {key for _, key in artifacts} >= {
            f"fred-md-{part}" for part in ("summary", "edges", "network", "change")
        }
        assert (home / "runs/fred-md/latest").resolve().name.startswith(f"fred-md-{vintage}")
        report = followed(artifacts["markdown", "fred-md-report"])
        assert report == (home / "runs/fred-md/latest/report.html").read_bytes()

        installed.variables["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
        assert Path(installed.json("brief", "sample")["path"], "briefing.xlsx").exists()
        rerun = triggered(api, "rerun/rerun", {"run": "sample/latest"})
        artifacts = artifacts_when_done(api, rerun)
        assert ("markdown", "rerun-verdict") in artifacts
        (copy,) = home.glob("reruns/*/report.html")
        assert followed(artifacts["markdown", "rerun-report"]) == copy.read_bytes()


def followed(link):
    (address,) = re.findall(r"\((http://127\.0\.0\.1:.+)\)", link)
    return httpx.get(address, trust_env=False, timeout=60).content


def check_other_pages_are_refused(api, site_port):
    own, tunnel = str(api.base_url).rstrip("/"), "localhost:8000"
    asked = [
        (403, {"Origin": "https://example.org"}),
        (403, {"Origin": "null"}),
        (403, {"Origin": f"http://127.0.0.1:{site_port}"}),
        (400, {"Host": "example.org", "Origin": "http://example.org"}),
        (400, {"Host": "127.0.0.1.example.org"}),
        (201, {"Origin": own}),
        (201, {"Host": tunnel, "Origin": f"http://{tunnel}"}),
        (201, {"Origin": PROXY}),
        (201, {"Host": PROXY.removeprefix("https://"), "Origin": PROXY}),
    ]
    for number, (status, headers) in enumerate(asked):
        # With no Content-Type, as a page can send it without asking first.
        body = json.dumps({"name": f"page-{number}"})
        assert api.post("/api/flows/", content=body, headers=headers).status_code == status, headers
        assert api.get(f"/api/flows/name/page-{number}").is_success == (status == 201)

    events = f"{own.replace('http', 'ws')}/api/events/in"
    with connect(events, origin=own, subprotocols=["prefect"], proxy=None, open_timeout=60):
        pass
    with pytest.raises(InvalidStatus):
        connect(
            events,
            origin="https://example.org",
            subprotocols=["prefect"],
            proxy=None,
            open_timeout=60,
        )


@contextmanager
def another_writer(database):
    """Holds SQLite's write lock for a moment, as Prefect's own services do on a busy machine."""
    with closing(sqlite3.connect(database, timeout=120, check_same_thread=False)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        release = threading.Timer(2, connection.rollback)
        release.start()
        yield
        release.join()


def check_deployments(api):
    served = {each["name"]: each for each in api.post("/api/deployments/filter").json()}
    by_hand = {"quick", "run", "rerun", "history", "forecast", "spillovers", "changes"}
    by_hand |= {"brief", "study", "scenario"}
    assert served.keys() == {"fred-md", "fred-qd", "uk-hpi", *by_hand}
    assert [each["schedule"]["cron"] for each in served["fred-md"]["schedules"]] == ["0 0 29 2 *"]
    assert served["uk-hpi"]["schedules"] == []
    form = served["run"]["parameter_openapi_schema"]["definitions"]["Settings"]["properties"]
    assert form["procedure"]["enum"] == ["auto", "asymptotic", "bootstrap", "ebh", "robust"]
    assert all(field["description"] for field in form.values())
    start = f"/api/deployments/{served['quick']['id']}/create_flow_run"
    assert "'q'" in api.post(start, json={"parameters": {"q": 5}}).json()["detail"]


def triggered(api, name, parameters):
    deployment = api.get(f"/api/deployments/name/{name}").json()["id"]
    request = {"parameters": parameters}
    return api.post(f"/api/deployments/{deployment}/create_flow_run", json=request).json()["id"]


def state_of(api, run):
    return api.get(f"/api/flow_runs/{run}").json()["state"]


def artifacts_when_done(api, run):
    eventually(lambda: state_of(api, run)["type"] not in ("SCHEDULED", "PENDING", "RUNNING"), 300)
    assert state_of(api, run)["type"] == "COMPLETED", state_of(api, run)
    query = {"artifacts": {"flow_run_id": {"any_": [run]}}}
    found = api.post("/api/artifacts/filter", json=query).json()
    return {(each["type"], each["key"]): each["data"] for each in found}


def test_prefect_yaml_lists_what_serve_does(cli):
    from ngcflow.deployments.service import deployments

    listed = yaml.safe_load((CHECKOUT / "deployments/prefect.yaml").read_text())["deployments"]
    assert [
        (each["name"], each["entrypoint"], [when["cron"] for when in each.get("schedules", [])])
        for each in listed
    ] == [
        (each.name, each.entrypoint, [when.schedule.cron for when in each.schedules or []])
        for each in deployments(None)
    ]


def test_a_schedule_that_is_not_cron_is_named(cli, home):
    home.mkdir()
    (home / "ngcflow.toml").write_text('[schedules]\nfred-md = "monthly"')
    assert "'monthly'" in cli.refusal("serve")
