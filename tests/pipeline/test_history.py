import json
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from commands import QUICK
from hypothesis import given
from hypothesis import strategies as st

from ngc_engine.publishing.histories import rolling_windows

pytestmark = pytest.mark.slow


def persistence(history):
    table = pd.read_parquet(Path(history["path"], "persistence.parquet"))
    return table.set_index(["source", "target"])


def test_a_history_resumes_and_says_what_it_skipped(served, publisher):
    for vintage in ("2026-01", "2026-02", "2026-04"):
        publisher.publish_fred_md(vintage)
    options = ("history", "fred-md", "--draws", 50, "--from", "2026-01", "--to")
    served(*options, "2026-02")
    history = served.json(*options, "2026-04")

    assert history["labels"] == ["2026-01", "2026-02", "2026-04"]
    assert (history["reused"], list(history["skipped"])) == (["2026-01", "2026-02"], ["2026-03"])
    assert persistence(history).loc[("M2REAL", "INDPRO"), "found"] == 3
    assert Path(history["path"], "persistence.png").read_bytes().startswith(b"\x89PNG")
    runs = sorted(served.json("runs")["runs"], key=lambda run: run["vintage"])
    for before, after in pairwise(runs):
        change = json.loads(Path(after["path"], "change.json").read_text())
        assert change["before"] == before["run_id"]
    assert len(runs) == 3

    other = served.json("run", "fred-md", "--vintage", "2026-04", "--draws", 50, "--q", 0.2)
    index = Path(other["path"]).with_name("index.html").read_text()
    assert f'3 vintages analysed like <a href="{runs[-1]["run_id"]}/' in index


def test_real_vintages_imported_without_a_network(cli, publisher, real_data):
    publisher.stop()
    files = sorted((real_data / "fred-md" / "vintages").glob("2019-0[5-9].csv"))
    cli("vintages", "add", *files)
    history = cli.json(
        "history", "fred-md", "--from", "2019-05", "--to", "2019-09", *QUICK, "--no-leads"
    )
    assert history["labels"] == [file.stem for file in files]
    assert persistence(history)["found"].max() == 5


def test_rolling_windows_show_when_a_link_ends(cli, table):
    frame = pd.read_csv(table, index_col="date")
    frame.iloc[120:, 1] = frame["c"].to_numpy()[:60]
    frame.to_csv(table)
    rolling = ("--rolling", "--window", 60, "--step", 60, "--draws", 50, "--procedure", "bootstrap")
    history = cli.json("history", table, *rolling)

    assert history["labels"] == ["2004-12", "2009-12", "2014-12"]
    assert list(persistence(history).loc[("cause", "effect"), history["labels"]]) == [1, 1, 0]
    assert cli.json("history", table, *rolling)["reused"] == history["labels"]


@given(st.sampled_from([1, 3]), st.integers(4, 40), st.integers(1, 30))
def test_every_window_has_the_same_number_of_periods(months_apart, periods, step):
    dates = pd.date_range("2000-01-01", periods=60, freq=f"{months_apart}MS")
    levels = pd.DataFrame({"a": 1.0}, index=dates)
    windows = rolling_windows(levels, periods * months_apart, step, None, None)
    assert {len(levels.loc[start:end]) for start, end in windows} == {periods}
    assert windows[-1][1] == f"{dates[-1]:%Y-%m}"


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["fred-md"], "--from"),
        (["fred-md", "--from", "2020-05", "--to", "2020-01"], "Swap them"),
        (["fred-md", "--from", "2020-05", "--window", "60"], "need --rolling"),
        (["sample", "--from", "2020-01"], "no monthly vintages"),
        (["sample", "--rolling", "--window", "9000"], "Change --window"),
        (["sample", "--rolling", "--step", "240", "--sources", "nothing"], "nothing"),
    ],
)
def test_a_history_that_cannot_be_made_says_why(cli, publisher, arguments, remedy):
    assert remedy in cli.refusal("history", *arguments)


def test_a_long_history_is_the_same_on_processes_and_skips_what_it_must(
    cli, table, tmp_path, monkeypatch
):
    frame = pd.read_csv(table)
    frame.loc[:70, "e"] = 1.0
    frame.to_csv(table, index=False)
    histories = []
    for workers in (1, 2):
        monkeypatch.setenv("NGCFLOW_HOME", str(tmp_path / str(workers)))
        rolling = ("--rolling", "--window", 60, "--step", 12, *QUICK)
        histories.append(cli.json("history", table, *rolling, "--workers", workers))
    alone, shared = histories
    assert (len(shared["labels"]), list(shared["skipped"])) == (9, ["2004-12", "2005-12"])
    assert shared["skipped"] == alone["skipped"]
    pd.testing.assert_frame_equal(persistence(shared), persistence(alone))
