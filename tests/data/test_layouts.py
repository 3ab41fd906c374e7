"""Tables as publishers lay them out, longer and messier than one would like."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from publishers import shocks

from ngc_engine.data.reading.tables import read_levels
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.settings import Selection

MONTHS = pd.date_range("1970-01-01", periods=360, freq="MS", name="date").as_unit("us")
TABLE = pd.DataFrame((5 * shocks(360, 4)).round(2), MONTHS, ["Food", "Oil", "Real estate", "Mines"])
YEARS, QUARTERS = (TABLE.resample(rule).sum().round(2) for rule in ("YS", "QS"))
DAYS = pd.bdate_range("2019-01-01", periods=360, name="date").as_unit("us")
PRICES = (TABLE + 100).round(2).set_axis(DAYS)
# Each market has its own first day and its own holidays.
MARKETS = {
    name: PRICES[name].iloc[7 * at :].drop(DAYS[40 + at :: 50 + at])
    for at, name in enumerate(PRICES)
}
JOINED = pd.DataFrame(MARKETS)


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_levels(content, Selection(**options))


def assert_same(levels, expected):
    assert list(levels.frame) == list(expected)
    assert list(levels.frame.index) == list(expected.index)
    np.testing.assert_array_equal(levels.frame, expected)


def csv(frame, form="%Y-%m", **options):
    return frame.to_csv(date_format=form, lineterminator="\n", **options)


def rows(frame, label):
    return csv(frame.rename(index=label), header=False)


def quarter(day, form="{0} Q{1}"):
    return form.format(day.year, day.quarter)


def library(*tables):
    """Titled tables under one preamble, with an empty heading over the dates."""
    parts = [f"  {title}\n" + csv(frame, form, index_label="") for title, frame, form in tables]
    return "Made from the 199912 database, with care.\n\n" + "\n".join(parts) + "\nCopyright 2000\n"


def long(frame, label, **constants):
    stacked = frame.rename(index=label).rename_axis("TIME_PERIOD").reset_index()
    stacked = stacked.melt("TIME_PERIOD", var_name="geo", value_name="OBS_VALUE")
    return stacked.assign(**constants)[[*constants, "geo", "TIME_PERIOD", "OBS_VALUE"]]


def beside(columns, label, header, gap=0):
    blocks = []
    for name, series in columns.items():
        lines = [*header(name), *zip(map(label, series.index), series, strict=True)]
        blocks += [pd.DataFrame(lines, dtype=object), *[pd.DataFrame([""])] * gap]
    return csv(pd.concat(blocks, axis="columns"), header=False, index=False)


def excel_day(day):
    return (day - pd.Timestamp("1899-12-30")).days


def inline(name, series):
    return pd.DataFrame({"name": [name]}).join(series.reset_index(), how="outer")


def across(frame, label, before, after):
    turned = frame.rename(index=label).T.reset_index(drop=True)
    return pd.concat([pd.DataFrame(before), turned, pd.DataFrame(after)], axis="columns")


HEADER = ",".join(["date", *TABLE]) + "\n"
BODY = csv(TABLE, header=False)
TWO_BY_TWO = TABLE.set_axis(["GDP US", "GDP UK", "CPI US", "CPI UK"], axis="columns")
GAPPY = TABLE.mask((np.arange(360) < 30)[:, None] & [False, True, False, True])
ONS = (
    HEADER.replace("date", "Title")
    + "CDID,A1,A2,A3,A4\nRelease date,14-02-2000,14-02-2000,15-02-2000,14-02-2000\n"
    + rows(YEARS, lambda day: day.year)
    + rows(QUARTERS, quarter)
    + rows(TABLE, lambda day: f"{day:%Y %b}".upper())
)
FREQUENCIES = {"A": YEARS, "Q": QUARTERS, "M": TABLE}
FLAGGED = across(QUARTERS, lambda day: quarter(day, "{0}-T{1}"), {"Libellé": list(TABLE)}, {})
FLAGS = pd.DataFrame("A", FLAGGED.index, FLAGGED.columns).assign(Libellé="Codes")

BULK = across(TABLE[::-1], lambda day: f"{day:%YM%m}", {"unit,geo\\time": list(TABLE)}, {}).astype(
    str
)
BULK.iloc[1, 1:9] += " ep"
BULK.iloc[0, 40] += "(P)"
BULK.iloc[2, 50] += " i@N"
WEEKS = pd.date_range("2015-01-05", periods=360, freq="7D")
CODED = pd.concat(
    TABLE.iloc[:, [at, at + 2]]
    .set_axis(["Out", "In"], axis="columns")
    .assign(Place=place, Code=f"0{at + 4}0", Year=MONTHS.year, Month=MONTHS.month)
    for at, place in enumerate(["Ely", "Rye"])
).rename(columns={"Code": "Area no."})[["Area no.", "Place", "Year", "Month", "Out", "In"]]
PLACES = TABLE.set_axis(["Ely Out", "Rye Out", "Ely In", "Rye In"], axis="columns")
THOUSANDTHS = (TABLE + 100.001).round(3)

SAME = {
    "status letters after values": (BULK.to_csv(sep="\t", index=False), TABLE),
    "status letters beside each period": (
        "TIME,"
        + "".join(f"{day:%Y-%m},," for day in MONTHS)
        + "".join(f"\n{name}," + ",e,".join(map(str, TABLE[name])) + ",p" for name in TABLE)
        + "\n\nLetters:\ne,estimated\n",
        TABLE,
    ),
    "names on the right": (BULK.iloc[:, ::-1].to_csv(index=False), TABLE),
    "an unknown week": (
        TABLE.set_axis(WEEKS.strftime("%GW%V")).T.assign(**{"2016W99": 3}).to_csv(),
        TABLE.set_axis(WEEKS),
    ),
    "half-years among months, all in thousandths": (
        "series_id\tyear\tperiod\tvalue\n"
        + "".join(
            f"{name}\t{day:%Y\tM%m}\t{value:.3f}\n"
            + f"Half\t{day.year}\tS0{day.month}\t1.500\n" * (day.month < 4)
            for name in TABLE
            for day, value in THOUSANDTHS[name].items()
        ),
        THOUSANDTHS,
    ),
    "a code beside each place": (CODED.to_csv(index=False), PLACES),
    "a tree of headings": (
        "Areas\n\nNo.,Place,Period,,Trade,\n,,,,Out,In\n,,Year,Month,,\n"
        + CODED.to_csv(index=False, header=False),
        PLACES,
    ),
    "side calculations": (
        csv(TABLE.assign(**{"": [np.nan] * 300 + [1.5, 2.5] + [np.nan] * 58})),
        TABLE,
    ),
    "thirty years under the months": (
        library(("By month", TABLE, "%Y%m"), ("By year, January-December", YEARS, "%Y")),
        TABLE,
    ),
    "years under a caption only": (
        HEADER + BODY + "\nAnnual averages\n" + csv(YEARS, "%Y", header=False),
        TABLE,
    ),
    "a header on every page": (
        "".join(f"Page {at}\n" + csv(TABLE[at : at + 60]) + "\n" for at in range(0, 360, 60)),
        TABLE,
    ),
    "a header again, without its units": (
        HEADER + "units,%,%,t,t\n" + csv(TABLE[:90], header=False) + csv(TABLE[90:]),
        TABLE,
    ),
    "a header for every series": (
        "".join(csv(long(TABLE[[name]], str), index=False) for name in TABLE),
        TABLE,
    ),
    "two declared marks": (
        "Missing data are indicated by -99.99 or -999.\n\n"
        + csv(GAPPY.fillna({"Oil": -99.99, "Mines": -999})),
        GAPPY,
    ),
    "a mark in a footnote": (
        csv(GAPPY, sep=";", decimal=",", na_rep="-999,9") + "\n-999,9 = not available\n",
        GAPPY,
    ),
    "a note that names no mark": (
        "12 values for 1999 were missing: 3 in May\n" + csv(TABLE),
        TABLE,
    ),
    "dates beside, as text": (
        beside(MARKETS, lambda day: f"{day:%d/%m/%Y}", lambda name: [("Date", name)], gap=1),
        JOINED,
    ),
    "dates beside, as numbers, newest first": (
        beside({k: v[::-1] for k, v in MARKETS.items()}, excel_day, lambda name: [("Date", name)]),
        JOINED,
    ),
    "dates beside, under their names": (
        beside(MARKETS, lambda day: f"{day:%Y%m%d}", lambda name: [(name, "")], gap=1),
        JOINED,
    ),
    "dates beside, under a ticker and a field": (
        beside(MARKETS, str, lambda name: [(name, ""), ("Date", "PX_LAST")], gap=1),
        JOINED.add_suffix(" PX_LAST"),
    ),
    "dates beside, with no header": (
        csv(pd.concat(map(inline, MARKETS, MARKETS.values()), axis=1), "%x", index=False, header=0),
        JOINED,
    ),
    "dates beside, the first series short": (
        beside({"Old": TABLE["Oil"][:25], **TABLE}, str, lambda name: [(f"{name} date", name)]),
        pd.concat([TABLE["Oil"][:25].rename("Old"), TABLE], axis="columns", sort=True),
    ),
    "dates beside, all alike": (beside(TABLE, excel_day, lambda name: [("Date", name)]), TABLE),
    "Excel day numbers across": (csv(TABLE.rename(excel_day).T, index_label="name"), TABLE),
    "a frequency spelled two ways": (
        csv(long(TABLE, str, freq="Monthly"), index=False).replace("Monthly", "MONTHLY", 1),
        TABLE,
    ),
    "merged headings": (",GDP,,CPI,\ndate,US,UK,US,UK\n" + BODY, TWO_BY_TWO),
    "labelled headings": (
        "Table 3\n\nSeries,GDP,GDP,CPI,CPI\nUnit,%,%,%,%\nArea,US,UK,US,UK\nDate,,,,\n" + BODY,
        TWO_BY_TWO,
    ),
    "wrapped headings": (
        "Prices\n,,,Real,\n,Share,Bond,Share,\nDate,Price,Price,Price,Rent\n" + BODY,
        TABLE.set_axis(["Share Price", "Bond Price", "Real Share Price", "Rent"], axis="columns"),
    ),
    "sdmx with stamps that differ": (
        long(
            YEARS,
            lambda day: day.year,
            FLOW="X:1(1.0)",
            **{"LAST UPDATE": ["01/02/24", "09/03/24"] * 60},
        )
        .assign(OBS_FLAG=[""] * 119 + ["p"])
        .to_csv(index=False),
        YEARS,
    ),
    "long with numeric codes": (
        long(TABLE.set_axis(range(111, 115), axis="columns"), str).to_csv(index=False),
        TABLE.set_axis(["111", "112", "113", "114"], axis="columns"),
    ),
    "long with annual averages": (
        "series_id,year,period,value\n"
        + "".join(
            f"{name},{day.year},M{day:%m},{value}\n"
            + f"{name},{day.year},M13,1.5\n" * (day.month == 12)
            for name in TABLE
            for day, value in TABLE[name].items()
        ),
        TABLE,
    ),
    "across with flag rows": (
        csv(pd.concat([FLAGGED, FLAGS]).sort_index(kind="stable"), sep=";", index=False),
        QUARTERS,
    ),
    "across with namesakes and coordinates": (
        across(
            TABLE,
            lambda day: f"{day:%Y-%m}",
            {
                "ID": [7, 3, 9, 4],
                "Town": ["Ely", "Ely", "Rye", "Usk"],
                "State": list("NSNN"),
                "Lat": 51.5,
            },
            {"MoM": 0.25, "Rank": range(4)},
        ).to_csv(index=False),
        TABLE.set_axis(["Ely N", "Ely S", "Rye N", "Usk N"], axis="columns"),
    ),
    "across with tagged years": (
        across(YEARS, lambda d: f"{d.year} [YR{d.year}]", {"Name": list(TABLE)}, {}).to_csv(
            index=0
        ),
        YEARS,
    ),
    "summaries": (
        HEADER
        + BODY
        + "Std. dev.,1.5,2.5,3.5,4.5\n\nLast 12 months\n,1.1,2.2,3.3,4.4\nPeak,9,9,9,9\n",
        TABLE,
    ),
    "a total after each year": (
        HEADER
        + "".join(
            csv(part, header=False) + f"Total {year},1.5,2.5,3.5,4.5\n"
            for year, part in TABLE.groupby(MONTHS.year)
        ),
        TABLE,
    ),
    "remarks": (csv(TABLE.assign(Note=["strike", "", "", "2001", "see p. 3", *[""] * 355])), TABLE),
    "remarks in every row": (csv(TABLE.assign(Status="final")), TABLE),
    "other dates and counters": (
        csv(
            TABLE.assign(label=MONTHS.strftime("%Y%b"), n=range(360), fy=MONTHS.shift(3).year)
            .assign(released=MONTHS.shift(2), frac=1970 + (np.arange(360) + 0.5) / 12)
            .iloc[:, [0, 7, 1, 4, 2, 8, 5, 3, 6]],
            "%F",
        ),
        TABLE,
    ),
    "added twelfths": (csv(TABLE.set_axis(np.cumsum([1970, *[1 / 12] * 359]))), TABLE),
    "middles of months": (csv(TABLE.set_axis(1970 + (np.arange(360) + 0.5) / 12)), TABLE),
    "quarters as numbers": (HEADER + rows(QUARTERS, lambda day: quarter(day, "{0}{1}")), QUARTERS),
    "provisional months": (HEADER + BODY.replace("1999-12", "1999-12 [p]"), TABLE),
    "some months turned into days": (HEADER + BODY.replace("-03,", "-03-01,"), TABLE),
    "iso weeks": (
        csv(TABLE.set_axis(WEEKS), "%G-W%V"),
        TABLE.set_axis(WEEKS),
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_a_layout_gives_its_clean_table(name):
    content, expected = SAME[name]
    assert_same(read(content), expected)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("thirty years under the months", "--table: 2 (By year, January-December; annual"),
        ("two declared marks", "Read -999 as missing in 30 cells"),
        ("dates beside, as text", "joined by date"),
        ("summaries", "362 (Std. dev.)"),
        ("remarks", "hold text: Note"),
        ("status letters after values", "after 10 values: P, ep, i@N"),
        ("status letters beside each period", "in 360 columns without a date"),
        ("an unknown week", "another kind: 2016W99"),
        ("half-years among months, all in thousandths", "another kind: S01, S02, S03"),
        ("a code beside each place", "Not used: Area no."),
        ("side calculations", "taken for notes"),
        ("other dates and counters", "other dates: released"),
        ("other dates and counters", "repeat the date: frac, n, fy"),
    ],
)
def test_what_is_left_out_is_said(name, notice):
    assert notice in " ".join(read(SAME[name][0]).notices)


STACK = library(
    ("Weighted, by month", TABLE, "%Y%m"), ("Unweighted", -TABLE, "%Y%m"), ("Sums", YEARS, "%Y")
)
MIXED = {
    "wide": ONS,
    "long": pd.concat(
        long(frame, lambda day, unit=unit: day.to_period(unit.replace("A", "Y")), FREQ=unit)
        for unit, frame in FREQUENCIES.items()
    ).to_csv(index=False),
    "long, in days": pd.concat(
        long(frame, str, Frequency=unit) for unit, frame in FREQUENCIES.items()
    ).to_csv(index=False),
    "across": pd.concat(
        frame.to_period(unit.replace("A", "Y")).rename(index=str)
        for unit, frame in FREQUENCIES.items()
    ).T.to_csv(),
}


@pytest.mark.parametrize("name", MIXED)
def test_mixed_frequencies_are_listed_and_each_can_be_chosen(name):
    with pytest.raises(OptionNeededError, match=r"monthly or --frequency quarterly or .* annual"):
        read(MIXED[name])
    for frequency, frame in zip(
        ("annual", "quarterly", "monthly"), FREQUENCIES.values(), strict=True
    ):
        assert_same(read(MIXED[name], frequency=frequency), frame)


def test_series_side_by_side_may_differ_in_frequency():
    content = beside({**TABLE, **QUARTERS.add_prefix("Q ")}, str, lambda name: [("Date", name)])
    with pytest.raises(OptionNeededError, match="--frequency monthly or --frequency quarterly"):
        read(content)
    assert_same(read(content, frequency="quarterly"), QUARTERS.add_prefix("Q "))


def test_stacked_tables_are_listed_and_each_can_be_chosen():
    with pytest.raises(OptionNeededError, match=r"1 \(Weighted, by month; .*2 \(Unw.*--table 1"):
        read(STACK)
    assert_same(read(STACK, table=1), TABLE)
    assert_same(read(STACK, table="unweighted"), -TABLE)
    assert_same(read(STACK, table="3"), YEARS)
    assert_same(read(STACK, frequency="annual"), YEARS)


WEEKLY = TABLE.set_axis(WEEKS)
DATES_AFTER = pd.concat(
    [series[:300].reset_index().iloc[:, ::-1] for series in MARKETS.values()], axis="columns"
)
REFUSED = {
    "does not pick one": (STACK, {"table": "weighted"}),
    "--table 4 does not": (STACK, {"table": "4"}),
    "dates to its left": (csv(DATES_AFTER, None, index=False), {}),
    "last, in cell 4": (csv(DATES_AFTER.iloc[:, :4], None, index=False), {}),
    "holds one table": (csv(TABLE), {"table": "2"}),
    "monthly, not annual": (csv(TABLE), {"frequency": "annual"}),
    "need --reading-rules 2": (STACK, {"table": "1", "reading_rules": 1}),
    "holds 2 tables": (csv(TABLE) + "\n" + csv(QUARTERS.add_prefix("Q ")), {}),
    "123456789 in Oil, Mines.*--missing=123456789": (csv(GAPPY, na_rep="123456789"), {}),
    "-99.99 in Oil": (csv(GAPPY * 3, na_rep="-99.99"), {}),
    r"-1e\+34 in Oil": (csv(GAPPY, na_rep="-1E+34"), {}),
    "0 in .*Oil": ("Missing values are shown as 0\n" + csv(GAPPY, na_rep="0"), {}),
    "row 122 has .* no name": (
        csv(TABLE.assign(**{"": ""})).replace(
            csv(TABLE[120:121], header=False)[:-1] + ",", "1980-01,,1.5,2.5,3.5,4.5"
        ),
        {},
    ),
    "takes numbers": (csv(TABLE), {"not_missing": ("x",)}),
    "row 362 has values but no date": (HEADER + BODY + ",1.5,2.5,3.5,4.5\n", {}),
    "'2000-13' in row 363": (HEADER + BODY + "\n2000-13,1.5,2.5,3.5,4.5\n", {}),
    "'1980' in row 122": (HEADER + BODY.replace("1980-01", "1980"), {}),
    "series Season.*--exclude Season": (
        csv(TABLE.assign(Season=[f"wave no. {360 - n}" for n in range(360)]), index=False),
        {},
    ),
    "series Note": (csv(TABLE.assign(Note="ok")), {"series": ("Oil", "Note")}),
    "'ok' .series Note": (
        csv(TABLE.assign(Note="ok")).replace("Note", "Note,").replace("1980-01,", "1980-01,1,"),
        {},
    ),
    "value of Oil but no date": (
        SAME["dates beside, all alike"][0].replace(f",{excel_day(MONTHS[99])},", ",,", 1),
        {},
    ),
    "appears twice for Oil": (
        beside({**TABLE, "Oil": TABLE["Oil"].iloc[[0, *range(360)]]}, str, lambda n: [("Date", n)]),
        {},
    ),
    "end their weeks on different days": (
        beside(
            {"a": WEEKLY["Oil"], "b": WEEKLY["Food"].shift(2, "D")}, str, lambda n: [("Date", n)]
        ),
        {},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubtful_layout_is_refused_by_name(message):
    content, options = REFUSED[message]
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_series_that_resemble_dates_or_marks_stay_as_they_are():
    rising = np.cumsum(np.random.default_rng(0).integers(20, 40, 360))
    frame = TABLE.assign(
        Index=np.random.default_rng(1).integers(1900, 2100, 360),
        People=excel_day(MONTHS[0]) - 9_000 + rising,
        Coverage=np.minimum(90 + TABLE["Oil"], 99.9),
        Strike=np.arange(360) % 50 // 49,
    )
    for columns in (frame.columns, frame.columns[::-1], np.roll(frame.columns, 4)):
        assert_same(read(csv(frame[columns])), frame[columns])
        np.testing.assert_array_equal(read(csv(frame[columns], index=False)).frame, frame[columns])


def test_an_excluded_series_of_a_long_table_may_hold_anything():
    table = long(TABLE.assign(**{"Oil": "on request"}), str)
    table.loc[table["geo"] == "Oil", "geo"] = "Crude oil"
    with pytest.raises(OptionNeededError) as caught:
        read(table.to_csv(index=False))
    *_, flag, name = shlex.split(str(caught.value).rpartition("with ")[2].rstrip("."))
    assert (flag, name) == ("--exclude", "Crude oil")
    levels = read(table.to_csv(index=False), exclude=(name,))
    np.testing.assert_array_equal(levels.frame["Mines"], TABLE["Mines"])


def test_the_first_rules_still_misread_as_they_did():
    stacked = read(
        library(("By month", TABLE, "%Y%m"), ("By year", YEARS[:7], "%Y")), reading_rules=1
    )
    assert stacked.frequency == "undated"
    np.testing.assert_array_equal(stacked.frame, pd.concat([TABLE, YEARS[:7]]))
    marked = read(SAME["two declared marks"][0], reading_rules=1)
    assert list(marked.frame.iloc[0][["Oil", "Mines"]]) == [-99.99, -999]
    assert "n" in read(csv(TABLE.assign(n=range(360))), reading_rules=1).frame


ANSWERS = {
    "stacked-tables.csv": ("--table 1", {"table": "1"}),
    "gap-mark-digits.xlsx": ("--missing=123456789", {"missing": ("123456789",)}),
    "mixed-frequencies-long.csv": ("--frequency monthly", {"frequency": "monthly"}),
    "mixed-frequencies-wide.csv": ("--frequency monthly", {"frequency": "monthly"}),
}


def test_a_sheet_that_only_describes_the_series_is_passed_over_but_a_second_table_is_not():
    wide = pd.concat([TABLE[:30].add_suffix(f" {n}") for n in range(8)], axis="columns", sort=True)
    contents = pd.DataFrame(
        {"Unit": "Index", "Id": wide.columns, "From": MONTHS[0], "Count": 30, "Month": 1}
    )

    def book(other):
        with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
            other.to_excel(writer, sheet_name="First", index=False)
            wide.to_excel(writer, sheet_name="Data")
        return buffer.getvalue()

    assert_same(read(book(contents)), wide)
    with pytest.raises(OptionNeededError, match="sheets First, Data"):
        read(book(long(TABLE[:30], str)))


def test_years_of_an_era_are_named_as_the_cause(data, real_data):
    assert "平成20年" in data.refusal(str(real_data / "further-layouts/era-years.xlsx"))


@pytest.mark.parametrize("folder", ["layouts", "more-layouts", "further-layouts"])
def test_every_published_layout_gives_what_its_index_asks(data, real_data, folder):
    folder = real_data / folder
    index = pd.read_csv(folder / "INDEX.csv")
    assert set(index.query("must_give == 'ask'")["file"]) == set(ANSWERS) & set(index["file"])
    for name in index["file"][index["file"] != "era-years.xlsx"]:
        advice, options = ANSWERS.get(name, ("", {}))
        if advice:
            assert advice in data.refusal(str(folder / name), OptionNeededError)
        # One series alone makes no panel.
        read = (
            data.levels
            if name == "years-by-months.csv"
            else lambda *a, **k: data.panel(*a, **k).frame
        )
        clean = read(str(folder / f"{name.partition('.')[0]}.clean.csv"))
        found = read(str(folder / name), **options)
        pd.testing.assert_frame_equal(found, clean, check_exact=True, check_freq=False, obj=name)


SHORT = [content for content, _ in SAME.values() if len(content) < 20_000]


@pytest.mark.slow
@given(
    text=st.sampled_from([*SHORT, ONS]),
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 3000), st.text(',;"\n 1.-aQ', max_size=4)),
        max_size=3,
    ),
    from_end=st.booleans(),
)
@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_mangled_layout_is_read_or_refused_but_never_crashes(text, edits, from_end):
    for at, removed, inserted in edits:
        at = max(len(text) - at, 0) if from_end else at
        text = text[:at] + inserted + text[at + removed :]
    try:
        frame = read(text).frame
    except InputError:
        return
    assert frame.index.is_monotonic_increasing
    assert frame.columns.is_unique
