"""What a run says of ordinary data, checked as a reader would who knows those data."""

import json
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from publishers import shocks

from ngc_engine import discover, forecast, load, open_run

DATES = pd.date_range("1990", periods=240, freq="MS", name="date")
ROBUST = ("--procedures", "robust")


def noise(series=4, seed=0, dates=DATES):
    values = np.random.default_rng(seed).normal(size=(len(dates), series))
    return pd.DataFrame(values, dates, [*"abcdefghijkl"[:series]])


def write(frame, path, **rows):
    heading, _, body = frame.to_csv().partition("\n")
    facts = pd.DataFrame(rows).T.to_csv(header=False) if rows else ""
    path.write_text(f"{heading}\n{facts}{body}", "utf-8")
    return path


def test_a_lead_that_turns_is_a_change_of_sign(cli, tmp_path):
    runs = []
    for size in (0.6, -0.6):
        frame = noise()
        frame["b"] += size * frame["a"].shift(3, fill_value=0)
        pair = "--sources", "a", "--targets", "b"
        runs.append(cli.json("run", write(frame, tmp_path / "mine.csv"), *ROBUST, *pair)["run_id"])
    leads = cli.json("diff", *runs)["leads"]
    assert (leads["kept"], leads["sign_changed"]) == (0, [["a", "b"]])


def test_the_first_line_credits_the_procedure_with_the_arrows_alone(cli, table):
    first = cli("run", table, *ROBUST).replace("\n", " ")
    assert re.search(r"lead.* among 5 series at q = 0.05 \(.*; arrows by the robust", first)


def test_an_edit_to_any_row_of_a_loaded_frame_counts():
    panel = load("sample")
    edited = panel.copy()
    edited.iloc[-2, edited.columns.get_loc("cpi")] += 1
    before, after = (forecast(each, backtest=0).headline for each in (panel, edited))
    assert before["cpi"].item() != after["cpi"].item()
    assert "percent" in discover(edited, procedure="robust").response("cpi", "m1").attrs["unit"]
    assert discover(edited, procedure="robust").response("m1", "cpi").attrs["unit"] == "own units"


def test_a_total_beside_its_parts_is_named():
    frame = noise(8)
    with pytest.warns(UserWarning, match="One of a, b, c, total is a combination"):
        discover(
            frame.assign(total=(frame["a"] + frame["b"] + frame["c"]).round(2)), procedure="robust"
        )


def test_a_daily_cycle_in_hours_is_named_unless_controls_take_it_out():
    hours = pd.date_range("2024-03-10", periods=960, freq="h", tz="Europe/London")
    cycle = np.sin(2 * np.pi * hours.hour.to_numpy() / 24)
    frame = noise(dates=hours).add(2 * cycle[:, None] * [1, 1, 1, 0])
    with pytest.warns(
        UserWarning, match="cycle of about 24 periods shows in a, b, c, which.*controls"
    ):
        discover(frame, procedure="robust")
    with warnings.catch_warnings(action="error"):
        discover(frame.assign(hour=cycle), procedure="robust", controls="hour")


@pytest.mark.parametrize(
    ("description", "unit"),
    [
        ("Wheat yield (kg per hectare)", "own units"),
        ("Birth rate per 1,000", "own units"),
        ("Exchange rate", "own units"),
        ("Long-Term Interest Rates", "percentage points"),
        ("Government Bond Yields", "percentage points"),
        ("Exports as a share of GDP", "percentage points"),
        ("Policy rate, per cent per annum", "percentage points"),
    ],
)
def test_a_description_gives_the_unit(tmp_path, description, unit):
    path = write(noise(), tmp_path / "mine.csv", description=[description, "b", "c", "d"])
    assert discover(load(path), procedure="robust").response("b", "a").attrs["unit"] == unit


def test_logs_of_what_may_be_rates_are_doubted(tmp_path):
    rates = 6 * np.exp(0.03 * noise(2).cumsum()).set_axis(["AUS", "Total"], axis="columns")
    notes = " ".join(load(write(rates, tmp_path / "mine.csv"), codes="auto").attrs["notes"])
    assert re.search("Logs were taken of AUS, Total.*AUS:2", notes)


def test_a_negative_series_is_told_by_its_size(tmp_path):
    growth = 0.005 + 0.01 * noise()
    growth["b"] += 0.8 * growth["a"].shift(fill_value=0)
    levels = np.exp(growth.cumsum()) * [1, -1, 1, 1]
    panel = load(write(levels, tmp_path / "mine.csv", transform=[5, 7, 5, 5]))
    words = discover(panel, procedure="robust").response("a", "b").attrs["in_words"]
    assert re.search(r"size of the negative b stood [\d.]+% higher", words)
    yearly = 100 * (levels["b"].iloc[-1] / levels["b"].iloc[-13] - 1)
    assert forecast(panel, backtest=0).headline["b"].item() == pytest.approx(yearly, abs=4)


@pytest.mark.filterwarnings("ignore:A trend")
def test_a_trend_is_no_episode(tmp_path):
    months = pd.date_range("1871", periods=1800, freq="MS", name="date")
    prices = np.exp((0.006 + 0.004 * noise(dates=months)).cumsum())
    assert "far outside" not in " ".join(load(write(prices, tmp_path / "mine.csv")).attrs["notes"])


def test_series_come_in_the_order_in_which_they_are_named():
    assert list(load("sample", series=["unemp", "cpi", "realgdp"])) == ["unemp", "cpi", "realgdp"]


def test_two_tests_of_changes_both_stay(cli, table):
    run = cli.json("run", table, *ROBUST)
    for at in ("2006-01", "2009-01"):
        cli("changes", run["run_id"], "--at", at, "--pair", "cause", "effect")
    (archive,) = Path(run["path"]).glob("earlier-changes-*.zip")
    assert json.loads(zipfile.ZipFile(archive).read("changes.json"))["at"] == "2006-01"
    page = Path(run["path"], "report.html").read_text("utf-8")
    assert re.search(f'An earlier result: .*2006-01.*href="{archive.name}"', page)
    assert "2009-01" in page


def test_a_run_that_its_index_missed_is_listed_when_it_is_run_again(cli, table):
    index = Path(cli.json("run", table, *ROBUST)["path"]).with_name("index.html")
    before = index.read_bytes()
    second = cli.json("run", table, *ROBUST, "--q", 0.1)["run_id"]
    index.write_bytes(before)
    cli("run", table, *ROBUST, "--q", 0.1)
    assert second in index.read_text("utf-8")


def test_series_that_are_computed_from_each_other_do_not_head_the_same_period_links(cli, tmp_path):
    frame = pd.DataFrame(shocks(240, 6), DATES, [*"abcdef"])
    frame["d"] += frame["c"]
    frame["f"] = frame["e"] + 0.03 * frame["f"]
    links = open_run(
        cli.json("run", write(frame, tmp_path / "mine.csv"), *ROBUST)["path"]
    ).same_period
    ends = links[["first", "second", "identity"]].to_numpy().tolist()
    assert (ends[0], ends[-1]) == (["c", "d", False], ["e", "f", True])


def test_finance_companies_loans_and_metals_are_called_what_they_are(real_data):
    panel = load(
        "fred-md",
        file=real_data / "fred-md/vintages/2026-04.csv",
        series=["PPICMM", "DTCOLNVHFNM", "DTCTHFNM"],
    )
    metals, *loans = discover(panel, procedure="robust").nodes["description"]
    assert "primary nonferrous metals" in metals
    assert all("finance companies" in each for each in loans)
