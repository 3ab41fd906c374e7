"""Busy machines, logs, and what macOS and Windows do differently."""

import asyncio
import os
import platform
import re
import subprocess
import sys
import tempfile
import urllib.request
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from importlib import import_module
from types import SimpleNamespace

import httpx
import pytest
from commands import Command, eventually

from ngc_engine.environment import command_line
from ngc_engine.execution import blas
from ngc_engine.runs.workspace import Workspace, prune
from ngcflow.deployments import middleware


@pytest.fixture
def server(cli):
    """Imported late, since Prefect reads its settings as it loads."""
    return import_module("ngcflow.deployments.server")


@pytest.mark.parametrize(("patience", "status", "calls"), [(600, 201, 3), (0, 503, 1)])
def test_a_request_is_made_again_while_the_database_is_busy(monkeypatch, patience, status, calls):
    bodies = []

    async def app(scope, receive, send):
        bodies.append((await receive())["body"])
        answer = 201 if len(bodies) == 3 else 503
        await send({"type": "http.response.start", "status": answer, "headers": []})
        await send({"type": "http.response.body", "body": str(answer).encode()})

    async def post():
        async with httpx.AsyncClient(
            transport=httpx.ASGITransport(middleware.RetryWhenBusy(app))
        ) as api:
            return await api.post("http://127.0.0.1/api", content=b"a run")

    monkeypatch.setattr(middleware, "_PATIENCE_SECONDS", patience)
    reply = asyncio.run(post())
    assert (reply.status_code, reply.text, bodies) == (status, str(status), [b"a run"] * calls)


@pytest.fixture
def variables_of_the_service(server, monkeypatch):
    @contextmanager
    def settings_only(port, kind, variables, *_):
        yield variables

    def variables():
        with server.lasting_server(4200) as given:
            return given

    monkeypatch.setattr(server, "launched", settings_only)
    monkeypatch.setattr(server, "using_server", nullcontext)
    monkeypatch.setattr(server, "_await_health", lambda *_: None)
    return variables


def test_the_services_leases_outlast_an_hour_without_renewal(variables_of_the_service, monkeypatch):
    from prefect.server.concurrency import lease_storage  # noqa: TID251
    from prefect.settings import Settings

    async def renewed_late(storage):
        lease = await storage.create_lease([], timedelta(hours=-1))
        return await storage.renew_lease(lease.id, timedelta(minutes=5))

    for name, value in variables_of_the_service().items():
        monkeypatch.setenv(name, value)
    assert not Settings().server.services.repossessor.enabled
    assert asyncio.run(renewed_late(lease_storage.get_concurrency_lease_storage()))


@pytest.mark.parametrize("word", ["API", "SERVER"])
def test_the_users_database_is_honoured_by_either_name(variables_of_the_service, monkeypatch, word):
    from prefect.context import root_settings_context

    monkeypatch.setenv(f"PREFECT_{word}_DATABASE_CONNECTION_URL", "sqlite+aiosqlite:///own.db")
    with root_settings_context():
        variables = variables_of_the_service()
    assert variables["PREFECT_SERVER_DATABASE_CONNECTION_URL"] == "sqlite+aiosqlite:///own.db"


def test_a_prefect_without_the_internals_that_we_use_is_no_failure(server, monkeypatch):
    from ngcflow.tasks import prefect_internals

    asked = []
    monkeypatch.setattr(prefect_internals, "import_module", lambda name: asked.append(name) or os)
    prefect_internals.put_used_routes_first()
    prefect_internals.finish_sending(1)
    assert len(asked) == 3


def test_a_log_shows_progress_while_the_command_runs(publisher, tmp_path):
    path = publisher.publish_fred_md("2026-03")
    publisher.fail(path, "stall")
    log = tmp_path / "log"
    with log.open("w") as output:
        arguments = ("run", "fred-md", "--vintage", "2026-03")
        process = Command(tmp_path).start(*arguments, stdout=output, stderr=output)
    with process:
        eventually(log.read_text)
        process.kill()
    assert re.fullmatch(r"\d\d:\d\d:\d\d download 2026-03-md.csv: started\n", log.read_text())


def test_prune_takes_a_killed_commands_temporary_folder_and_no_other(tmp_path, monkeypatch):
    temporary = tmp_path / "tmp"
    mine = temporary / "ngcflow-analysis"
    mine.mkdir(parents=True)
    (mine / "notes.txt").write_text("mine")
    for path in (mine / "notes.txt", mine):
        os.utime(path, (0, 0))
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    script = (
        "from ngc_engine.store.files import scratch_folder\n"
        "with scratch_folder() as folder: print(folder.name, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process:
        folder = temporary / process.stdout.readline().strip()
        prune(Workspace.current(), 0, dry_run=False)
        assert set(temporary.iterdir()) == {mine, folder}
        process.kill()
    prune(Workspace.current(), 0, dry_run=False)
    assert list(temporary.iterdir()) == [mine]


def test_the_systems_proxy_survives_the_exception_for_loopback(server, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    system = {"https": "http://127.0.0.1:3128"}
    monkeypatch.setattr(  # as Python defines it on macOS and Windows
        urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or {**system}
    )
    with server.using_server("http://127.0.0.1:4200/api"):
        assert urllib.request.getproxies() == system | {"no": "127.0.0.1"}
    assert urllib.request.getproxies_environment() == {}


def test_on_windows_latest_is_a_file_even_where_it_was_a_link(updates, publisher, monkeypatch):
    pointer = updates.site.root / "fred-md/latest"
    assert pointer.is_symlink()
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    for vintage in ("2026-04", "2026-05"):
        publisher.publish_fred_md(vintage)
        (run,) = updates().published
        assert (pointer.is_symlink(), pointer.read_text()) == (False, run.manifest.run_id)
        assert updates.workspace.find_run("fred-md/latest") == run
    assert command_line("--out", r"C:\our site", r"C:\a") == r'--out "C:\our site" C:\a'


def test_apples_blas_is_capped_and_then_put_back(monkeypatch):
    modes = [0]
    library = SimpleNamespace(BLASGetThreading=lambda: modes[-1], BLASSetThreading=modes.append)
    monkeypatch.setattr(blas, "_accelerate", lambda: library)
    with blas.one_blas_thread():
        assert modes[-1] == 1
    assert modes[-1] == 0
