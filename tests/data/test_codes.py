"""Automatic codes for series of a kind, and series that have ended."""

import numpy as np
import pandas as pd
import pytest

from ngc_engine.data.panel.coding import coded
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.sources.by_hand import inspect_table
from ngc_engine.data.sources.fred_files import read_fred_file
from ngc_engine.settings import Selection

MONTHS = pd.date_range("2000", periods=240, freq="MS", name="date")


def automatic(frame, frequency="monthly", **options):
    return coded(Levels(frame, frequency), Selection(source="a", codes=("auto",), **options), True)[
        0
    ]


def autoregressions(memory, shape, seed=0):
    values = np.random.default_rng(seed).normal(size=shape)
    for row in range(1, len(values)):
        values[row] += memory * values[row - 1]
    return values


def cities(memory, count=30):
    inflation = 0.003 + autoregressions(memory, (240, count)) / 1000
    return pd.DataFrame(100 * np.exp(inflation.cumsum(axis=0)), MONTHS).add_prefix("city ")


def test_one_index_in_many_cities_gets_one_code_and_the_fewer_differences_when_in_doubt():
    assert {5, 6} <= set(automatic(cities(0.93), reading_rules=2).codes.values())
    levels = automatic(cities(0.93))
    assert set(levels.codes.values()) == {5}
    assert "may need a second difference" in levels.notices[-1]


def test_series_of_other_kinds_do_not_outvote_each_other():
    memories = {"calm": (0.3, 20), "walk": (1, 5)}
    parts = [
        pd.DataFrame(autoregressions(memory, (240, count), count), MONTHS).add_prefix(name)
        for name, (memory, count) in memories.items()
    ]
    codes = automatic(cities(0.5).join(parts)).codes
    assert {(name[:4], code) for name, code in codes.items()} == {
        ("city", 5),
        ("calm", 1),
        ("walk", 2),
    }


@pytest.mark.parametrize("start", [None, "1985-01", "2006-04"])
def test_interest_rates_all_get_plain_changes(real_data, start):
    content = (real_data / "fred-md" / "vintages" / "2026-04.csv").read_bytes()
    rates = read_fred_file(content, "a", "fred-md", Selection()).frame.loc[:, "FEDFUNDS":"BAA"]
    assert set(automatic(rates, start=start).codes.values()) == {2}


def test_the_whole_window_is_tested():
    """A currency that floated for twenty years, and has been held in a band since."""
    moves = np.append(autoregressions(1, 5000), autoregressions(0.9, 2100)) / 200
    moves[5000:] += moves[4999]
    frame = pd.DataFrame({"krona": np.exp(moves)}, pd.bdate_range("1995", periods=7100))
    assert automatic(frame, "daily", reading_rules=2).codes == {"krona": 1}
    assert automatic(frame, "daily").codes["krona"] in (2, 5)


def test_a_control_is_left_as_it_is_in_a_run(data):
    path = data.saved(cities(0.5, 2).assign(trend=range(240)).to_csv())
    options = {"codes": ("auto",), "controls": ("trend",)}
    assert data.panel(path, **options).preparation.codes == {"city 0": 5, "city 1": 5, "trend": 1}
    assert "trend" not in data.panel(path, **options, reading_rules=2).frame


def test_an_ended_series_is_not_carried_on_and_inspect_says_what_would_be_filled(data):
    days = pd.bdate_range("2015", periods=1500)
    frame = pd.DataFrame(autoregressions(0, (1500, 4)), days, ["a", "b", "mark", "late"])
    frame.iloc[1000:, 2] = frame.iloc[:300, 3] = frame.iloc[500:503, 1] = np.nan
    path, reason = data.saved(frame.to_csv()), f"ended in {days[999]:%Y-%m-%d}"
    found = inspect_table(Selection(source=path))
    assert found.left_out == {"mark": reason}
    assert [series.filled for series in found.series] == [0, 3, 0, 300]
    assert found.warnings[0].startswith("More than 10% of late would be filled")
    made = data.panel(path).preparation
    assert ([each.reason for each in made.dropped_series], len(made.filled)) == ([reason], 303)
    assert "mark" in data.panel(path, reading_rules=2).frame
