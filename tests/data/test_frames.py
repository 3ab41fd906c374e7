import io
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from publishers import shocks

from ngc_engine import InputError, discover, load
from ngc_engine.data.panel.frames import frame_panel
from ngc_engine.data.reading.frequency import skipped_rows

MONTHS = pd.date_range("1995-01-01", periods=120, freq="MS", name="date").as_unit("us")
CLEAN = pd.DataFrame(shocks(120, 3).round(4), MONTHS, ["oil", "cpi", "jobs"])
BARE = CLEAN.reset_index(drop=True)
DAYS = pd.bdate_range("2019-01-01", periods=120)
STACKED = pd.concat({"UK": CLEAN, "US": -CLEAN[::-1].set_axis(MONTHS)}, names=["country"])


def said(data, **options):
    preparation = frame_panel(data, **options).preparation
    return " ".join([*preparation.notices, *preparation.warnings])


LABELS = {
    "timestamps": MONTHS,
    "month ends in a time zone": MONTHS.shift(1, "ME").tz_localize("Asia/Tokyo"),
    "periods": MONTHS.to_period(),
    "dates": MONTHS.date,
    "numbers": 100 * MONTHS.year + MONTHS.month,
    "fractions": 1995 + np.arange(120) / 12,
    "excel days": (MONTHS - pd.Timestamp("1899-12-30")).days,
    "categories": pd.Categorical(MONTHS.strftime("%b %Y")),
    **{form: MONTHS.strftime(form) for form in ("%F", "%d/%m/%Y", "%b %Y", "%Ym%m", "%Y%m%d")},
}


@pytest.mark.parametrize("name", LABELS)
@pytest.mark.parametrize("place", ["index", "date", "Unnamed: 0"])
def test_dates_of_any_kind_put_the_rows_in_order(name, place):
    labels = pd.Index(LABELS[name]).rename(None)
    frame = CLEAN.set_axis(labels) if place == "index" else BARE.assign(**{place: labels})
    for rows in (frame, frame[::-1], frame.sample(frac=1, random_state=0)):
        panel = frame_panel(rows)
        pd.testing.assert_frame_equal(panel.frame, CLEAN, check_exact=True, check_freq=False)
        assert panel.preparation.frequency == "monthly"
        assert ("sorted" in said(rows)) == (rows is not frame)
        assert panel.preparation.warnings == ()


FLAT = CLEAN.reset_index()
PARTS = {"year": MONTHS.year, "month": MONTHS.month}
OTHERS = {
    "year and month": BARE.assign(**PARTS)[::-1],
    "year and month as levels": BARE.assign(**PARTS).set_index(["year", "month"])[::-1],
    "grouped by year and month": CLEAN.groupby([MONTHS.year, MONTHS.month]).mean()[::-1],
    "nameless dates, shuffled": BARE.assign(x=LABELS["numbers"]).sample(frac=1, random_state=0),
    "one country": STACKED.loc[["UK"]][::-1],
    "saved and read": pd.read_csv(io.StringIO(FLAT[::-1].to_csv())),
    "spare columns": FLAT.assign(**PARTS, n=range(120), when=MONTHS.year, stamp=MONTHS[-1]),
    "release dates": FLAT.assign(released=MONTHS.shift(2)).iloc[::-1, [0, 1, 4, 2, 3]],
    "arrow": pa.Table.from_pandas(FLAT[::-1], preserve_index=False),
    "dict of series": {"oil": CLEAN["oil"][::-1], "cpi": CLEAN["cpi"], "jobs": CLEAN["jobs"]},
    "dict of lists": FLAT[::-1].to_dict("list"),
    "records": FLAT[::-1].to_dict("records"),
    "structured array": FLAT[::-1].to_records(index=False),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_shapes_give_the_clean_frame(name):
    frame = frame_panel(OTHERS[name]).frame
    pd.testing.assert_frame_equal(frame, CLEAN, check_exact=True, check_freq=False)


def test_discover_warns_its_caller_of_notices_and_doubts_but_not_of_controls():
    frame = CLEAN.assign(cpi=CLEAN["cpi"].cumsum(), trend=range(120))[::-1]
    with pytest.warns(UserWarning, match="sorted|unit root") as caught:
        network = discover(frame, procedure="robust", controls="trend")
    sorting, trending = (str(warning.message) for warning in caught)
    assert sorting.startswith("Rows were sorted")
    assert "unit root shows in cpi, which" in trending
    assert {warning.filename for warning in caught} == {__file__}
    assert set(network.tests["source"]) == set(CLEAN)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arrows_keep_their_direction_when_the_newest_row_is_first():
    text = CLEAN.set_axis(MONTHS.strftime("%b %Y"))
    clean = discover(CLEAN, procedure="robust").edges
    assert list(clean.loc[0, ["source", "target"]]) == ["oil", "cpi"]
    for frame in (text[::-1], text.sort_index()):
        pd.testing.assert_frame_equal(discover(frame, procedure="robust").edges, clean)


UNREMARKED = {
    "array": (CLEAN.to_numpy(), "undated"),
    "rows from the middle": (BARE.set_axis(range(4000, 4120)), "undated"),
    "text labels": (BARE.rename(lambda row: f"wave {row}"), "undated"),
    "years": (BARE.set_axis(range(1900, 2020)), "annual"),
    "quarters": (BARE.set_axis(pd.period_range("1990Q1", periods=120, freq="Q")), "quarterly"),
    "weeks": (BARE.set_axis(pd.period_range("1990", periods=120, freq="W")), "weekly"),
    "holidays": (BARE.set_axis(DAYS).drop(DAYS[[9, 50, 51]]), "daily"),
    "closing times": (BARE.set_axis(DAYS.shift(16, "h").tz_localize("US/Eastern")), "daily"),
    "hours": (BARE.set_axis(pd.date_range("2019-10-26", periods=120, freq="bh")), "undated"),
    "hours over a change of the clocks": (
        BARE.set_axis(pd.date_range("2019-10-26", periods=120, freq="h", tz="Europe/London")),
        "undated",
    ),
    "every 30 days": (BARE.set_axis(pd.date_range("2019", periods=120, freq="30D")), "undated"),
    "half-years": (BARE.set_axis(pd.date_range("1950", periods=120, freq="6MS")), "undated"),
    "names like times": (BARE.set_axis(["T", "day", "Period"], axis="columns"), "undated"),
    "counts like years": ((2000 + 30 * BARE).round(), "undated"),
}


@pytest.mark.parametrize("name", UNREMARKED)
def test_a_clean_frame_passes_untouched_and_unremarked(name):
    data, frequency = UNREMARKED[name]
    panel = frame_panel(data)
    assert (panel.preparation.frequency, said(data)) == (frequency, "")
    np.testing.assert_array_equal(panel.frame, data)


def test_times_of_day_and_counters_order_the_rows_too():
    hours = pd.date_range("2019-01-10", periods=120, freq="h")
    for frame in (
        BARE.set_axis(hours.strftime("%m/%d/%Y %I:%M %p")),
        BARE.assign(t=range(120)),
        BARE.assign(timestamp=hours.as_unit("s").asi8),
        BARE.rename_axis("period"),
    ):
        np.testing.assert_array_equal(frame_panel(frame[::-1]).frame, CLEAN)


@pytest.mark.parametrize(
    "extra",
    [
        {"year": MONTHS.year},
        {"x": MONTHS.year},
        {"n": range(120)},
        {"Unnamed: 0": range(0, 240, 2)},
    ],
    ids=range(4),
)
def test_a_year_or_a_counter_is_no_series_unless_it_is_a_control(extra):
    (name,) = extra
    for frame in (BARE.assign(**extra), CLEAN.assign(**extra)):
        np.testing.assert_array_equal(frame_panel(frame).frame, CLEAN)
        assert name in said(frame)
        assert list(frame_panel(frame, controls=[name]).frame) == [*CLEAN, name]
        assert said(frame, controls=[name]) == ""


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (CLEAN.drop(MONTHS[14:17]), "from 1996-02 to 1996-06. .*skip=\\['1996-03:1996-05'\\]"),
        (CLEAN.drop(MONTHS[14]).rename(lambda day: f"{day:%d/%m/%Y}"), "from 1996-02 to 1996-04"),
        (BARE.set_axis(DAYS).drop(DAYS[20:40]), "from 2019-01-28 to 2019-02-26"),
        (BARE.drop([40, 41]), "from 39 to 42.*'40:41'"),
        (BARE[::-1], "numbers in the index do not rise"),
        (BARE.rename(str).sort_index(), "numbers in the index do not rise"),
        (CLEAN.set_axis(MONTHS.strftime("%m%Y").astype(int)), "numbers in the index do not rise"),
        (pd.concat([BARE, 2 * BARE[::-1]]), "label 119 repeats"),
        (CLEAN.assign(cpi=CLEAN["cpi"].cumsum()), "unit root shows in cpi,"),
        (CLEAN.assign(jobs=CLEAN["jobs"] + np.arange(120)), "trend .* shows in jobs,"),
    ],
    ids=range(10),
)
def test_a_doubt_is_a_warning_and_changes_nothing(data, warning):
    panel = frame_panel(data)
    (text,) = panel.preparation.warnings
    assert re.search(warning, text)
    np.testing.assert_array_equal(panel.frame, data)


@pytest.mark.parametrize("name", ["Unnamed: 0", "index", "countdown"])
def test_a_count_that_falls_casts_doubt_on_the_order_but_does_not_change_it(name):
    panel = frame_panel(BARE.assign(**{name: range(120, 0, -1)}))
    np.testing.assert_array_equal(panel.frame, CLEAN)
    assert f"{name} do not rise" in panel.preparation.warnings[0]


REFUSED = {
    "1995-06 appears twice. Keep one": pd.concat([CLEAN, CLEAN[5:6]]),
    "dates in the column date2 differ": pd.DataFrame(
        {"oil": BARE["oil"], "date": MONTHS, "cpi": BARE["cpi"], "date2": MONTHS.shift(1)}
    ),
    "appears 120 times": BARE.set_axis(MONTHS[[0] * 120]),
    "If y1 holds months": np.column_stack([*PARTS.values(), CLEAN]),
    "numbers in the column date": BARE.assign(date=MONTHS.strftime("%m%Y").astype(int)),
    "1995-01 appears twice": CLEAN.rename({MONTHS[1]: pd.Timestamp("1995-01-20")}),
    r"stacked by country.*unstack\('country'\)": STACKED,
    r"pivot\(index='date', columns='country'\)": STACKED.reset_index(),
    "stacked by firm": pd.concat(BARE.assign(year=range(1900, 2020), firm=n) for n in (1, 2)),
    "period 0 appears twice, as in a panel stacked by id": pd.concat(
        BARE.assign(t=range(120), id=name) for name in "ab"
    ),
    r"stacked panel.*unstack\(0\)": pd.concat({"UK": BARE, "US": BARE}),
    "order of the rows is unknown": BARE.assign(year=MONTHS.year)[::-1],
    "'Total' in row 119 is not a date": CLEAN.set_axis([*MONTHS.strftime("%F")[:-1], "Total"]),
    "Row 3 has no date": CLEAN.set_axis(MONTHS.where(np.arange(120) != 3)),
    "cannot be read and do not run": BARE.set_axis(MONTHS.strftime("round %m of %Y"))[::-1],
    "dates in the column Date2 differ": FLAT.assign(Date2=MONTHS.shift(1)).iloc[:, [0, 1, 4, 2]],
    "Series note is not numeric": CLEAN.assign(note="x"),
    "Series a duplicates oil; b duplicates cpi; c duplicates oil ": CLEAN.assign(
        a=CLEAN["oil"], b=3 - 2 * CLEAN["cpi"], c=100 * CLEAN["oil"]
    ),
    "named oil, cpi": CLEAN[[*CLEAN, "oil", "cpi"]],
    "cpi has a missing value": {"oil": CLEAN["oil"], "cpi": CLEAN["cpi"][1:]},
    "b has 119 values and a has 120": {"a": BARE["oil"].tolist(), "b": BARE["cpi"].tolist()[1:]},
    "Series a is 1": {"a": 1},
    r"load\(path\)": "economy.csv",
    "not None": None,
    "not 1 dimension": CLEAN["oil"],
    "this list is not one": [[1, 2], [3]],
    "at least 2 series": pd.DataFrame(),
    "0 periods are too few": CLEAN[:0],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_frame_is_refused_by_its_cause(message):
    with pytest.raises(InputError, match=message):
        frame_panel(REFUSED[message])


@pytest.mark.parametrize("groups", [0, "Prices", ["oil", "cpi"], {"Prices": ["oil", "cpi"]}])
def test_bad_groups_are_an_input_error(groups):
    with pytest.raises(InputError, match="groups cannot be"):
        frame_panel(CLEAN, groups)


@pytest.mark.parametrize(
    ("index", "skip"),
    [
        (MONTHS, "1996-03:1997-02"),
        (DAYS, "2019-01-21:2019-02-05"),
        (pd.date_range("2019-01-04", periods=120, freq="7D"), "2019-04-12:2019-06-28"),
        (pd.RangeIndex(120), "14:25"),
    ],
    ids=range(4),
)
def test_skipped_periods_may_be_absent_or_missing(index, skip):
    whole, skipped = BARE.set_axis(index), (np.arange(120) >= 14) & (np.arange(120) < 26)
    for frame in (whole[~skipped], whole.mask(skipped[:, None] & [True, False, True])):
        panel = frame_panel(frame, skip=[skip])
        assert (list(panel.frame.index), panel.preparation.warnings) == (list(index), ())
        assert np.isfinite(panel.frame).all(axis=None)
        np.testing.assert_array_equal(panel.frame[~skipped], whole[~skipped])
    with pytest.raises(InputError, match="missing value"):
        frame_panel(whole.mask(np.roll(skipped, 1)[:, None] & [True, False, True]), skip=[skip])


@pytest.mark.parametrize("first", ["2019-01-04", "2018-12-31", "2019-01-06"])
def test_a_day_that_is_skipped_in_weekly_data_means_its_week(first):
    weeks = pd.date_range(first, periods=120, freq="7D")
    (week,) = weeks[skipped_rows(weeks, "weekly", ["2020-01-08"])]
    assert week.to_period("W") == pd.Period("2020-01-08", "W")
    assert list(weeks[skipped_rows(weeks, "weekly", ["2020-01"])]) == list(
        weeks[weeks.strftime("%Y%m") == "202001"]
    )
    panel = frame_panel(BARE.set_axis(weeks).drop(week), skip=["2020-01-08"])
    assert (list(panel.frame.index), panel.preparation.warnings) == (list(weeks), ())


@given(st.lists(st.integers(0, 7), min_size=2, max_size=20), st.integers(0, 99))
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_exactly_the_copies_are_named(originals, seed):
    random = np.random.default_rng(seed)
    units = random.choice([-1e6, -1, 1e-3, 7], len(originals))
    values = (random.normal(size=(30, 1)) + 1e-4 * random.normal(size=(30, 8)))[
        :, originals
    ] * units
    expected = [(at, originals.index(n)) for at, n in enumerate(originals) if n in originals[:at]]
    try:
        frame_panel(values)
        named = []
    except InputError as problem:
        named = re.findall(r"y(\d+) duplicates y(\d+)", str(problem))
    assert [(int(copy), int(first)) for copy, first in named] == expected


def test_a_loaded_frame_brings_its_preparation_while_its_values_last(data):
    frame, made = load("sample"), data.panel("sample").preparation
    fields = {"frequency", "start", "end", "codes", "means", "scales", "scaling"}
    assert frame_panel(frame).preparation.model_dump(include=fields) == made.model_dump(
        include=fields
    )
    assert said(frame) == ""
    part = frame_panel(
        pd.read_parquet(io.BytesIO(frame.to_parquet()))["1980":"1999"][["cpi", "m1"]]
    )
    assert part.preparation.scales == {name: made.scales[name] for name in ("cpi", "m1")}

    changed = frame_panel(frame.assign(pop=frame["realgdp"].abs().cumsum())).preparation
    assert set(changed.codes) == set(changed.means) == set(frame) - {"pop"}
    assert "shows in pop," in changed.warnings[0]


def test_stationary_series_never_import_statsmodels():
    script = """
import sys, numpy as np
from ngc_engine.data.panel.frames import frame_panel
frame_panel(np.random.default_rng(0).normal(size=(200, 5)))
sys.exit("statsmodels" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0
