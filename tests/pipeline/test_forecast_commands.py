import json
import logging
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import QUICK
from publishers import fred_md_levels
from updating import QUICK_TOML

from ngc_engine import InputError, forecast, spillovers
from ngc_engine.report.text import Section
from ngc_engine.runs.run import Run
from ngcflow.flows.configuration import read_configuration

pytestmark = pytest.mark.slow


def section(run, name):
    return Section.model_validate_json(Run.open(Path(run["path"])).read(f"{name}.section.json"))


def test_both_commands_attach_what_the_library_gives(served, table, home, caplog, monkeypatch):
    frame = pd.read_csv(table, index_col=0, parse_dates=True).rename(columns={"c": "=1+1"}) + 100
    frame.to_csv(table)
    run = served.json("run", table, *QUICK, "--controls", "e", "--skip", "2003-01:2003-04")
    folder, same = Path(run["path"]), {"lags": 1, "controls": "e", "skip": "2003-01:2003-04"}

    monkeypatch.setattr(logging.getLogger("prefect.flow_runs"), "handlers", [caplog.handler])
    said = served.json("forecast", run["run_id"], "--horizon", 2, "--backtest", 48)
    assert f"Report: {folder / 'report.html'}" in caplog.messages
    assert (said["computed"]["backtest_forecasts"], said["settings"]["weight"]) == (4, 0.5)
    made, saved = forecast(frame, 2, backtest=48, **same), pd.read_csv(folder / "forecast.csv")
    np.testing.assert_allclose(saved[["forecast", "lower"]], made.table[["forecast", "lower"]])
    np.testing.assert_allclose(saved["level"], saved["forecast"])
    scores = pd.read_csv(folder / "forecast_scores.csv", index_col=0)
    np.testing.assert_allclose(scores, made.scores, atol=1e-9)
    assert list(scores.index) == ["cause", "effect", "'=1+1", "d"]
    assert "effect (0.8" in section(run, "forecast").lead
    horizons = pd.read_csv(folder / "forecast_horizons.csv")
    np.testing.assert_allclose(horizons["rmse_no_change"], made.horizon_scores["rmse_no_change"])
    recent = pd.read_csv(folder / "forecast_history.csv").query("series == 'd'")
    np.testing.assert_allclose(recent["headline"], frame["d"][-60:])

    printed = served(
        "spillovers", run["run_id"], "--window", 100, "--step", 40, "--shock", "effect"
    )
    found = spillovers(frame, **same)
    assert f"{found.total:.1f}%" in printed
    assert "no error control" in printed
    np.testing.assert_allclose(pd.read_csv(folder / "spillovers.csv", index_col=0), found.table)
    responses = pd.read_csv(folder / "spillovers_responses.csv", index_col=[0, 1])
    np.testing.assert_allclose(responses, found.responses, atol=1e-12)
    rolling = pd.read_csv(folder / "spillovers_rolling.csv", index_col=0)["total"]
    assert list(rolling.index) == ["2008-04", "2011-08", "2014-12"]
    np.testing.assert_allclose(rolling, found.rolling(100, 40))
    assert len(section(run, "spillovers").pictures) == 5
    pairwise = pd.read_csv(folder / "spillovers_pairwise.csv", index_col=0)
    np.testing.assert_allclose(pairwise, found.pairwise)
    flows = pd.read_csv(folder / "spillovers_rolling_series.csv")
    np.testing.assert_allclose(flows["net"], found.rolling_flows(100, 40)["net"].stack())
    bands = pd.read_csv(folder / "spillovers_cumulated.csv")[["effect", "upper"]]
    np.testing.assert_allclose(bands, found.cumulated_responses("effect")[bands.columns], atol=1e-9)

    assert served.json("forecast", run["run_id"], "--horizon", 2, "--backtest", 48)["cached"]
    assert "Did you mean cause" in served.refusal("spillovers", run["run_id"], "--shock", "Cause")
    assert "cause" in served.refusal("forecast", run["run_id"], "--series", "cuase")
    assert "at most" in served.refusal("forecast", run["run_id"], "--backtest", 500)

    # A run that was copied here without its raw file is still forecast, and nothing stale is left.
    shutil.rmtree(home / "vintages")
    notes = served.json("forecast", run["run_id"], "--backtest", 0)["notes"]
    assert "no forecasts in the publisher's units" in notes[-1]
    assert pd.read_csv(folder / "forecast_backtest.csv").empty
    assert Run.open(folder).is_whole()


def test_a_history_forecasts_from_each_vintage(cli, publisher):
    for vintage in ("2026-01", "2026-03"):
        publisher.publish_fred_md(vintage)
    span = ("--from", "2026-01", "--to", "2026-03")
    history = cli.json("history", "fred-md", *span, *QUICK, "--forecast", "--horizon", 2)
    assert history["forecast"]["notes"][1].startswith("8 of 16 forecasts were scored")
    saved = pd.read_csv(Path(history["path"], "real_time_forecasts.csv")).dropna()
    assert set(map(tuple, saved[["vintage", "period", "outcome_vintage"]].to_numpy())) == {
        ("2026-01", "2026-01", "2026-03")
    }
    paths = pd.read_csv(Path(history["path"], "real_time_headlines.csv")).dropna()
    inflation = 100 * fred_md_levels("2026-03")["CPIAUCSL"].pct_change(12)
    np.testing.assert_allclose(paths.query("series == 'CPIAUCSL'")["outcome"], inflation[-2:], 1e-5)


@pytest.mark.parametrize(
    ("options", "remedy"), [(["--rolling"], "needs vintages"), (["--end", "2020-01"], "--end")]
)
def test_a_history_that_cannot_be_in_real_time_is_refused(cli, options, remedy):
    assert remedy in cli.refusal("history", "sample", "--forecast", *options)


def test_the_library_calls_import_no_prefect():
    script = """
import sys
import tarfile
import json
import logging
from ngc_engine import forecast, load, spillovers
forecast(load("sample"), backtest=0), spillovers(load("sample"))
sys.exit("prefect" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0


def test_a_line_adds_each_to_the_updates_and_a_failure_holds_nothing_up(
    cli, publisher, home, monkeypatch
):
    monkeypatch.setattr("ngc_engine.months.current", lambda: "2026-08")
    home.mkdir(exist_ok=True)
    config = home / "ngcflow.toml"
    line = 'forecast = { horizon = 2, series = ["unemployment"], refit = 60 }'
    config.write_text(f"{QUICK_TOML}spillovers = true\n[fred-md]\n{line}\n")
    publisher.publish_fred_md("2026-03")
    (march,) = cli.json("update", "fred-md")["updates"][0]["published"]
    assert set(pd.read_csv(Path(march["path"], "forecast.csv"))["horizon"]) == {1, 2}
    fan = section(march, "forecast").tables[0]
    assert fan.caption == "Unemployment rate (percent), at every horizon"
    assert [row["period"] for row in fan.rows] == ["2026-03", "2026-04"]
    assert section(march, "spillovers").title == "Spillovers"

    config.write_text(config.read_text().replace("horizon = 2", "backtest = 9999"))
    publisher.publish_fred_md("2026-04")
    (update,) = cli.json("update", "fred-md", status=1)["updates"]
    (april,), (failure,) = update["published"], update["failures"]
    assert (home / "runs/fred-md/latest/spillovers.csv").parent.resolve() == Path(april["path"])
    assert "backtest cannot be 9999" in failure
    cli(*failure.rpartition("run: ngcflow ")[2].split())
    assert (section(april, "forecast").title, section(april, "spillovers").title) == (
        "Forecasts",
        "Spillovers",
    )

    stored = pd.read_csv(Path(april["path"], "forecast_revision.csv"))
    before = pd.read_csv(Path(march["path"], "forecast.csv")).query("horizon == 2")
    np.testing.assert_allclose(stored["before"], before["headline"])
    said = cli.json("diff", march["run_id"], april["run_id"])["forecasts"]
    pd.testing.assert_frame_equal(pd.DataFrame(said["revisions"]), stored, check_dtype=False)
    assert set(said["summary"]) < set(section(april, "forecast").paragraphs)
    assert "Unemployment rate in 2026-04: the forecast went from" in cli(
        "diff", march["run_id"], april["run_id"]
    )


def test_what_the_last_release_stored_is_repeated_and_its_method_goes_on(
    cli, publisher, home, monkeypatch
):
    with tarfile.open(Path(__file__).with_name("releases") / "format-2/store.tar.xz") as archive:
        archive.extractall(home, filter="data")

    def tables(folder, pattern):
        return {path.name: pd.read_csv(path) for path in sorted(Path(folder).glob(pattern))}

    def assert_repeated(stored, folder):
        for name, old in stored.items():
            new = pd.read_csv(Path(folder, name))[old.columns]
            pd.testing.assert_frame_equal(new, old, rtol=1e-9, atol=1e-12)

    folder = (home / "runs/fred-md/latest").resolve()
    stored = tables(folder, "forecast*.csv") | tables(folder, "spillovers*.csv")
    record = json.loads((folder / "forecast.json").read_text())
    said = cli.json("forecast", folder, "--horizon", 3, "--backtest", 24)
    cli("spillovers", folder)
    assert len(stored) == 8
    assert_repeated(stored, folder)
    assert said["measured_coverage"] == record["measured_coverage"]
    switched = cli.json("forecast", folder, "--backtest", 0, "--method", "average")["settings"]
    assert (switched["differences"], switched["rules"]) == ("average", 3)
    assert "needs method to be lasso" in cli.refusal(
        "forecast", folder, "--rules", 1, "--method", "leads"
    )

    (history,) = home.glob("runs/fred-md/history-*")
    stored, span = tables(history, "real_time*.csv"), ("--from", "2026-03", "--to", "2026-04")
    again = cli.json("history", "fred-md", *span, *QUICK, "--forecast", "--forecast-rules", 1)
    assert_repeated(stored, again["path"])

    monkeypatch.setattr("ngc_engine.months.current", lambda: "2026-08")
    publisher.publish_fred_qd("2026-06")
    (june,) = cli.json("update", "fred-qd")["updates"][0]["published"]
    kept = json.loads(Path(june["path"], "forecast.json").read_text())["settings"]
    assert (kept["method"], kept["differences"], kept["rules"]) == ("lasso", "code", 2)
    assert "keeps the choices of the previous" in " ".join(section(june, "forecast").paragraphs)
    assert len(pd.read_csv(Path(june["path"], "forecast_revision.csv"))) == 5


@pytest.mark.parametrize(
    ("line", "message"),
    [("forecast = 3", "Give true, false"), ("spillovers = { horizon = 0 }", "horizon cannot be 0")],
)
def test_a_faulty_line_is_refused(tmp_path, line, message):
    (tmp_path / "mine.toml").write_text(f"[all]\n{line}\n")
    with pytest.raises(InputError, match=message):
        read_configuration(str(tmp_path / "mine.toml"))


def test_sections_speak_in_words_and_files_keep_the_names(cli):
    run = cli.json("run", "sample", *QUICK)
    cli("forecast", "sample")
    cli("spillovers", "sample", "--shock", "tbilrate")
    for name, file, at in (
        ("forecast", "forecast.csv", -1),
        ("spillovers", "spillovers_nodes.csv", 0),
    ):
        assert "Real consumer spending" in [
            row["series"] for row in section(run, name).tables[at].rows
        ]
        assert "realcons" in set(pd.read_csv(Path(run["path"], file))["series"])
    assert "3-month Treasury bill rate" in section(run, "spillovers").pictures[-1].caption
