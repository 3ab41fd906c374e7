import gc
import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from commands import clean_environment, commands_in
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command does
os.environ.setdefault("OMP_NUM_THREADS", "1")  # idle threads of BLAS spin, and both cores are busy


@pytest.fixture(scope="session")
def real_data():
    """The folder of published files, which cannot be redistributed with the project."""
    folder = os.environ.get("NGCFLOW_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("NGCFLOW_TEST_DATA does not name the folder of published files")
    return Path(folder).absolute()


@pytest.fixture(scope="session", autouse=True)
def _no_fsync():
    """No test cuts the power."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Give every test an empty store and none of the developer's own configuration."""
    for name in list(os.environ):
        if name.startswith("NGCFLOW_") and name != "NGCFLOW_TEST_DATA":
            monkeypatch.delenv(name)
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "store"))
    return tmp_path / "store"


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """The address of a real Prefect server that the tests of one process share."""
    folder = tmp_path_factory.mktemp("prefect")
    server = subprocess.Popen(
        [sys.executable, "-P", "-m", "ngcflow.deployments.server_process", "0", "recording"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=clean_environment(
            PREFECT_HOME=str(folder),
            PREFECT_SERVER_UI_ENABLED="false",
            PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        ),
    )
    with server:
        address = f"http://127.0.0.1:{int(server.stdout.readline())}/api"
        httpx.get(f"{address}/health", timeout=180, trust_env=False).raise_for_status()
        yield address
        server.kill()


@pytest.fixture
def cli(tmp_path, home):
    """Runs the command in this process, with no Prefect server; see `commands.InProcess`."""
    with commands_in(tmp_path, os.environ["NGCFLOW_HOME"]) as command:
        yield command


@pytest.fixture
def served(prefect_server, tmp_path, home):
    """As `cli`, for what depends on Prefect itself: flows and tasks run against a real server."""
    with commands_in(tmp_path, os.environ["NGCFLOW_HOME"], prefect_server) as command:
        yield command


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay together, and the files that need the server share one."""
    with_server = {item.path for item in items if "prefect_server" in item.fixturenames}
    for item in items:
        group = "server" if item.path in with_server else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
        if {"prefect_server", "real_data", "tab"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path not in with_server)  # the longest group starts first
    gc.freeze()
