"""What a command does before it needs Prefect."""

import json
import subprocess
import sys

import pytest
from commands import Command, clean_environment

from ngcflow.deployments.launching import may_be_configured

SCRIPT = """
import atexit, sys
from ngcflow.cli.main import main
atexit.register(lambda: print("loaded:", *sorted({"prefect", "pandas"} & sys.modules.keys())))
main()
"""


def loaded(folder, *arguments):
    """The status, the output and the heavy packages that the command imported."""
    finished = subprocess.run(
        [sys.executable, "-P", "-c", SCRIPT, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=folder,
        env=clean_environment(PREFECT_HOME=str(folder / "prefect-home")),
    )
    output, _, packages = finished.stdout.rpartition("loaded:")
    return finished.returncode, output + finished.stderr, packages.split()


def test_a_finished_run_needs_neither_prefect_nor_pandas(table, tmp_path, cli, monkeypatch):
    first = Command(tmp_path).json("run", table)
    status, output, packages = loaded(tmp_path, "run", table, "--json")
    assert (status, packages) == (0, [])
    assert json.loads(output) == first | {"cached": True, "computed": {}}

    monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / "recorded"))
    assert cli.json("run", table)["computed"] == first["computed"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.csv"], "neither a source nor a file"),
        (["run", "broken.csv"], "broken.csv"),
        (["run", "mine.csv", "--series", "nobody"], "nobody"),
        (["run", "mine.csv", "--sources", "nobody"], "nobody"),
        (["run", "mine.csv", "--controls", "nobody"], "nobody"),
        (["run", "mine.csv", "--skip", "1950-01:1950-02"], "outside the data"),
        (["history", "fred-md"], "Give --from"),
        (["update", "--config", "absent.toml"], "Check --config"),
        *[([c, "nothing"], "no run") for c in ("rerun", "calibrate", "forecast", "spillovers")],
    ],
)
def test_a_refusal_comes_before_prefect(table, tmp_path, arguments, message):
    (tmp_path / "broken.csv").write_text("date,a,b\n2000-01,1\x00,\n")
    status, output, packages = loaded(tmp_path, *arguments)
    assert (status, "prefect" in packages) == (1, False)
    assert message in output


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (".env", "PREFECT_API_URL={}"),
        ("prefect.toml", '[api]\nurl = "{}"'),
        ("pyproject.toml", '[tool.prefect]\napi.url = "{}"'),
        ("prefect-home/profiles.toml", 'active = "a"\n[profiles.a]\nPREFECT_API_URL = "{}"'),
    ],
)
def test_a_server_is_found_wherever_prefect_would_find_it(tmp_path, publisher, name, text):
    publisher.stop()
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text.format(f"{publisher.url}/api"))
    assert "does not answer" in Command(tmp_path).refusal("run", "absent.csv")


def test_other_settings_name_no_server(tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", {"PREFECT_HOME": str(tmp_path), "PREFECT_API_URL": ""})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pyproject.toml").write_text('[project]\ndependencies = ["prefect"]')
    assert not may_be_configured()
