"""A frame saved in any format that we read gives the panel that it gives in memory."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from data.saving import read, saved
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from publishers import shocks

from ngc_engine.data.panel.frames import frame_panel
from ngc_engine.errors import InputError

pytestmark = pytest.mark.slow
ROWS = 48
BARE = pd.DataFrame(shocks(ROWS, 3).round(3), columns=["oil", "cpi", "jobs"])
MONTHS = pd.date_range("2000-01-01", periods=ROWS, freq="MS", name="date").as_unit("us")


def dates(step, **options):
    return pd.date_range("2001-03-05", periods=ROWS, freq=step, **options)


def periods(step):
    return pd.period_range("1970-03-05", periods=ROWS, freq=step)


WRITERS = {
    "csv": lambda frame: frame.to_csv().encode(),
    "semicolons": lambda frame: frame.to_csv(sep=";", decimal=",").encode(),
    "parquet": lambda frame: frame.to_parquet(),
    "feather": lambda frame: saved(frame.to_feather),
    "excel": lambda frame: saved(frame.to_excel, merge_cells=False),
    "stata": lambda frame: saved(frame.to_stata),
}
LABELS = {
    "row numbers": pd.RangeIndex(ROWS),
    "rows from the middle": pd.RangeIndex(4000, 4000 + ROWS),
    "years": pd.RangeIndex(1960, 1960 + ROWS),
    "numbers": 100 * MONTHS.year + MONTHS.month,
    "fractions": pd.Index(1995 + np.arange(ROWS) / 4),
    "text": MONTHS.strftime("%b %Y"),
    "categories": pd.CategoricalIndex(MONTHS.strftime("%b %Y")),
    "days": pd.Index(MONTHS.date),
    **{step: dates(step) for step in ("h", "B", "D", "W", "30D", "ME", "QS", "6MS", "YE")},
    **{f"periods {step}": periods(step) for step in ("D", "W", "M", "Q", "Y")},
    "fiscal quarters": periods("Q-MAR"),
    "fiscal years": periods("Y-JUN"),
    "in a time zone": dates("B", tz="Asia/Tokyo"),
}
# What a format cannot hold: pandas refuses it, or writes other periods.
LOST = {
    "csv": ("fiscal quarters",),
    "semicolons": ("fiscal quarters",),
    "excel": ("fiscal", "in a time zone"),
    "stata": ("periods", "fiscal", "in a time zone", "days"),
}
CASES = [
    (form, name) for form in WRITERS for name in LABELS if not name.startswith(LOST.get(form, ()))
]


def assert_same_panel(form, frame):
    expected, levels = frame_panel(frame), read(WRITERS[form](frame))
    assert (levels.frequency, list(levels.frame)) == (
        expected.preparation.frequency,
        list(expected.frame),
    )
    np.testing.assert_array_equal(levels.frame, expected.frame)
    if isinstance(expected.frame.index, pd.DatetimeIndex):
        assert list(levels.frame.index) == list(expected.frame.index)


@pytest.mark.parametrize(("form", "name"), CASES)
def test_row_labels_that_run_newest_first_survive_saving(form, name):
    assert_same_panel(form, BARE.set_axis(LABELS[name].rename(None))[::-1])


@given(
    case=st.sampled_from(CASES),
    heading=st.sampled_from([None, "date", "period", "when"]),
    is_column=st.booleans(),
    order=st.sampled_from(
        [range(ROWS), range(ROWS)[::-1], np.random.default_rng(0).permutation(ROWS)]
    ),
    third=st.sampled_from(["jobs", "time", "Day", "t"]),
    has_dummy=st.booleans(),
)
@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_any_frame_survives_saving(case, heading, is_column, order, third, has_dummy):
    form, name = case
    # Shuffled row numbers under an unknown heading could be a series, for all that a file says.
    assume(heading != "when" or isinstance(order, range) or not name.startswith("row"))
    frame = BARE.rename(columns={"jobs": third}).set_axis(LABELS[name].rename(heading))
    frame = frame.assign(strike=np.arange(ROWS) % 7 == 0) if has_dummy else frame
    frame = frame.iloc[order]
    assert_same_panel(form, frame.reset_index() if is_column and heading else frame)


@pytest.mark.parametrize("form", ["csv", "parquet", "feather", "excel"])
def test_levels_of_row_labels_and_of_names_survive_saving(form):
    assert_same_panel(
        form, BARE.groupby([MONTHS.year.rename(None), MONTHS.month.rename(None)]).mean()[::-1]
    )
    names = pd.MultiIndex.from_product([["Close", "Open"], ["AAA", "BBB"]])
    frame = pd.DataFrame(shocks(ROWS, 4).round(3), MONTHS, names)
    assert list(frame_panel(frame).frame) == ["Close AAA", "Close BBB", "Open AAA", "Open BBB"]
    if form != "excel":
        assert_same_panel(form, frame)


def test_stored_runs_still_lose_the_years_of_a_parquet_file():
    frame = BARE.set_axis(LABELS["years"])[::-1]
    np.testing.assert_array_equal(read(frame.to_parquet(), reading_rules=2).frame, frame)


def test_statas_value_labels_name_the_units_of_a_panel_but_leave_a_dummy_alone():
    table = BARE.assign(date=MONTHS, slump=np.arange(ROWS) // 30)
    panel = pd.concat([table.assign(country=44), table.assign(country=1, oil=-BARE["oil"])])
    labels = {"country": {1: "US", 44: "UK"}, "slump": {0: "no", 1: "yes"}}
    content = saved(panel.to_stata, write_index=False, value_labels=labels)
    levels = read(content)
    np.testing.assert_array_equal(
        levels.frame[["UK oil", "US oil"]], np.outer(BARE["oil"], [1, -1])
    )
    np.testing.assert_array_equal(levels.frame["US slump"], table["slump"])
    assert "numbers of slump were read, not their value labels" in " ".join(levels.notices)
    assert "44 oil" in read(content, reading_rules=2).frame


def test_bare_day_numbers_count_from_the_formats_own_epoch():
    def days(epoch):
        return BARE.assign(date=(MONTHS - pd.Timestamp(epoch)).days)

    book = openpyxl.load_workbook(io.BytesIO(saved(days("1904").to_excel, index=False)))
    book.epoch = CALENDAR_MAC_1904
    stata = saved(days("1960").to_stata, write_index=False)
    for content, misread in ((stata, "1939-12"), (saved(book.save), "1995-12")):
        assert list(read(content).frame.index) == list(MONTHS)
        assert read(content, reading_rules=2).frame.index[0] == pd.Timestamp(misread)


def test_statas_business_calendar_is_refused_with_the_remedy():
    table = BARE.assign(day=np.arange(5000, 5000 + ROWS, dtype=np.int32))
    content = saved(table.to_stata, write_index=False).replace(b"%12.0g\0\0", b"%tbnyse\0")
    with pytest.raises(InputError, match=r'business calendar.*dofb\(day, "nyse"\)'):
        read(content)


@pytest.mark.parametrize("other", ["Cafe\u0301 A", "Café\u00a0A", "Café \uff21"])
def test_a_name_in_another_encoding_is_the_same_series(other):
    wide = BARE.set_axis(MONTHS).rename(columns={"oil": "Café A"})
    long = wide.melt(ignore_index=False, var_name="series")
    long.iloc[5, 0] = other
    pd.testing.assert_frame_equal(read(long.to_parquet()).frame, wide, check_freq=False)


@pytest.mark.parametrize(("cell", "is_gap"), [(": m", True), (":@C", True), ("3 m", False)])
def test_any_letters_may_follow_a_gap_but_a_unit_is_no_status(cell, is_gap):
    frame = BARE.set_axis(MONTHS).astype(str)
    frame.iloc[5, 1] = cell
    if is_gap:
        assert list(read(frame.to_csv().encode()).frame.isna().sum()) == [0, 1, 0]
    else:
        with pytest.raises(InputError, match=r"'3 m'.*not a number"):
            read(frame.to_csv().encode())
