"""Looking before running, and the codes that the look suggests."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from commands import Command

from ngc_engine import InputError, load
from ngc_engine.data.panel.build import Recipe, build_panel
from ngc_engine.data.panel.model import in_words, outliers, transformed
from ngc_engine.data.reading.tables import read_table
from ngc_engine.data.sources.by_hand import inspect_table
from ngc_engine.settings import Selection, Settings

NOISE = np.random.default_rng(3).normal(size=(240, 5))
WALK = np.cumsum(NOISE[:, 3] + 0.2)
TABLE = pd.DataFrame(
    {
        "real GDP": 100 * np.exp(np.cumsum(0.01 + NOISE[:, 0] / 100)),
        "balance": NOISE[:, 1].cumsum(),
        "prices": np.exp(np.cumsum(0.02 + NOISE[:, 2].cumsum() / 1000)),
        "rate": WALK - WALK.min() + 0.01,
        "surprise": NOISE[:, 4],
    },
    index=pd.date_range("2000-01-01", periods=240, freq="MS", name="date"),
)
CODES = {"real GDP": 5, "balance": 2, "prices": 6, "rate": 2, "surprise": 1}


@pytest.fixture
def path(data):
    messy = TABLE.assign(note="final", late=TABLE["surprise"][200:] ** 2)
    messy.loc["2010-05":"2010-06", "surprise"] = np.nan
    return data.saved("Table 1\n\n" + messy[::-1].to_csv())


def test_inspect_says_what_was_understood_and_stores_nothing(data, path, tmp_path):
    printed = Command(tmp_path)("inspect", path)
    for words in (
        "text split at commas, one column a series",
        "6 series over 240 monthly periods, 2000-01 to 2019-12",
        "5 (monthly growth)",
        "hold text: note",
        "late (has values in only 40 of 240 periods)",
    ):
        assert words in printed
    flag, *entries = shlex.split(printed.rpartition("yourself: ")[2])
    assert (flag, entries) == ("--codes", [f"{n}:{code}" for n, code in CODES.items() if code > 1])
    assert data.is_empty()


def test_inspect_takes_the_options_of_a_run_and_needs_no_prefect(path):
    script = """
import sys
from ngcflow.cli.main import app
app(sys.argv[1:], standalone_mode=False)
sys.exit(bool({"prefect", "numba"} & set(sys.modules)))
"""
    words = ["inspect", path, "--series", "surprise", "real GDP", "--codes", "real GDP:5", "--json"]
    record = json.loads(subprocess.check_output([sys.executable, "-P", "-c", script, *words]))
    facts = [(each["name"], each["gaps"], each["stationary"]) for each in record["series"]]
    assert facts == [("surprise", 2, True), ("real GDP", 0, True)]
    assert (record["codes_option"], record["problem"]) == (None, None)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [({}, False), ({"end": "2018-12"}, None), ({"codes": ("late:2",), "end": "2019-08"}, None)],
)
def test_a_series_too_short_to_test_is_not_called_stationary(data, options, verdict):
    late = pd.Series(np.arange(24) + NOISE[:24, 0], index=TABLE.index[-24:])
    path = data.saved(TABLE.assign(late=late).to_csv())
    found = inspect_table(Selection(source=path, **options))
    verdicts = {series.name: series.stationary for series in found.series}
    assert (verdicts["late"], verdicts["surprise"]) == (verdict, True)


def test_a_table_too_short_to_test_gets_no_clean_bill(data, tmp_path):
    printed = Command(tmp_path)("inspect", data.saved(TABLE[:15].to_csv()))
    assert printed.count("too short to test") == len(CODES)
    assert "trend or a unit root" not in printed


def test_a_lone_date_is_quoted(data):
    years = [f"{year:,}" for year in range(1780, 2020)]
    table = TABLE.assign(exported="14/03/24 23:00:00", TIME_PERIOD=years)
    with pytest.raises(InputError, match="only date is '14/03/24 23:00:00', first in row 2"):
        load(data.saved(table.to_csv(index=False)))


def test_inspect_says_what_would_stop_a_run(data):
    copies = TABLE.assign(**{"the rate": TABLE["rate"], "again": TABLE["balance"]})
    found = inspect_table(Selection(source=data.saved(copies.to_csv())))
    assert found.problem.endswith("--exclude 'the rate' again.")


def test_automatic_codes_are_the_suggested_ones_and_are_recorded(data, path):
    panel = data.panel(path, codes=("auto",))
    assert panel.preparation.codes == CODES
    assert panel.preparation.warnings == ()
    assert panel.preparation.notices[-1].startswith(
        "--codes auto chose monthly change (code 2) for balance, rate; monthly growth (code 5) for "
        "real GDP; monthly change in growth (code 6) for prices."
    )
    pd.testing.assert_frame_equal(load(path, codes="auto"), panel.frame)
    pd.testing.assert_frame_equal(load(path, codes=CODES), panel.frame)
    assert "--codes 'real GDP:5'" in data.panel(path).preparation.warnings[0]


def test_a_named_code_wins_and_later_data_have_no_say(data, path):
    assert data.panel(path, codes=("rate:1", "auto")).preparation.codes == CODES | {"rate": 1}
    codes = data.panel(path, codes=("balance:auto",)).preparation.codes
    assert codes == dict.fromkeys(CODES, 1) | {"balance": 2}
    late = data.saved(
        TABLE.assign(surprise=NOISE[:, 4] + np.maximum(np.arange(240) - 120, 0)).to_csv()
    )
    for end, code in (("2009-12", 1), (None, 2)):
        assert data.panel(late, codes=("auto",), end=end).preparation.codes["surprise"] == code


class Controlled(Settings):
    controls: tuple[str, ...] = ()


def test_controls_stay_as_they_are():
    extra = {"trend": range(240), "year": TABLE.index.year, "crisis": np.arange(240) // 180}
    table = TABLE.assign(**extra)[[*extra, *TABLE]]
    settings = Controlled(controls=tuple(extra), codes=("auto",), outliers="remove")
    levels = read_table(table.to_csv().encode(), "a.csv", settings)
    made = build_panel(levels, settings, Recipe(checks_trends=True)).preparation
    assert made.codes == dict.fromkeys(extra, 1) | CODES
    assert (made.warnings, made.filled) == ((), ())


@pytest.mark.parametrize("periods", range(21, 29))
def test_a_dummy_never_has_outliers(periods):
    dummies = np.tri(periods)
    changes = np.column_stack([transformed(column, 2) for column in dummies.T])
    assert not outliers(np.hstack([dummies, changes])).any()


def test_codes_in_words():
    assert in_words(5, "quarterly") == "quarterly growth"
    assert [in_words(code, "undated") for code in (1, 2, 4)] == ["level", "change", "log level"]
