import json
import sys

import pandas as pd
import pytest
from publishers import Publisher, shocks


class InProcess:
    """Like `commands.Command`, without the seconds that a new interpreter takes to start."""

    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def _run(self, arguments, status):
        from ngcflow.cli.main import main

        self._monkeypatch.setattr(sys, "argv", ["ngcflow", *map(str, arguments)])
        self._capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        printed = self._capsys.readouterr()
        assert (ended.value.code or 0) in (status if isinstance(status, tuple) else [status]), (
            printed
        )
        return printed

    def __call__(self, *arguments, status=0):
        return self._run(arguments, status).out

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status))

    def refusal(self, *arguments):
        errors = self._run(arguments, 1).err
        return errors[errors.index("Error: ") :]


@pytest.fixture
def cli(prefect_server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path.parent / "prefect-client"))
    monkeypatch.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from ngcflow.deployments.server import using_server

    with using_server(prefect_server):
        yield InProcess(monkeypatch, capsys)


@pytest.fixture
def publisher(monkeypatch):
    with Publisher() as running:
        running.point_at(monkeypatch)
        yield running


@pytest.fixture
def updates(publisher, home, monkeypatch):
    """A series of FRED-MD that stands at 2026-03, in August 2026; see `updating.Updates`."""
    from updating import QUICK_TOML, Updates, quicken

    quicken(monkeypatch)
    monkeypatch.setattr("ngc_engine.months.current", lambda: "2026-08")
    publisher.publish_fred_md("2026-03")
    series = Updates()
    assert series().failures == []
    (home / "ngcflow.toml").write_text(QUICK_TOML)
    return series


@pytest.fixture
def table(tmp_path):
    """A monthly table in which `cause` drives `effect`."""
    names = ["cause", "effect", "c", "d", "e"]
    dates = pd.date_range("2000-01-01", periods=180, freq="MS", name="date")
    pd.DataFrame(shocks(180, 5), index=dates, columns=names).to_csv(tmp_path / "mine.csv")
    return tmp_path / "mine.csv"
