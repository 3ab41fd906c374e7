import csv
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from publishers import HTML, archive, shocks

from ngc_engine.data.reading.tables import read_levels
from ngc_engine.errors import InputError
from ngc_engine.settings import Selection

TABLE = pd.DataFrame(
    (shocks(40, 3) * [1, 500, 1] + [0, 12_000, 0]).round(2),
    index=pd.date_range("2005-01-01", periods=40, freq="MS", name="date"),
    columns=["Café", "Jobs", "Rate"],
)
TABLE.iloc[7, 0] = np.nan
CSV = TABLE.to_csv(lineterminator="\n")
LINES = CSV.splitlines()
LONG = TABLE.reset_index().melt("date", var_name="series")


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_levels(content, Selection(**options))


def lines(*rows):
    return "\n".join([*rows, ""])


def with_cell(row, column, text):
    rows = [line.split(",") for line in LINES]
    rows[row][column] = text
    return lines(*map(",".join, rows))


def grouped(thousands, decimal, separator):
    marks = str.maketrans({",": thousands, ".": decimal})
    texts = TABLE.map(lambda value: f"{value:,.2f}".translate(marks), na_action="ignore")
    return texts.to_csv(sep=separator)


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return buffer.getvalue()


SAME_TABLE = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{
        form: TABLE.to_csv(date_format=form)
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%b-%y", "%B %Y", "%d-%b-%Y"),
            *("%Y-%m", "%Ym%m", "%YM%m", "%Y%m", "%Y%m%d", "%Y.%m", "%Y-%m-%dT00:00:00+01:00"),
        )
    },
    "stata months": TABLE.rename(lambda day: f"{day.year}m{day.month}").to_csv(),
    "month ends": TABLE.shift(freq="BME").to_csv(),
    "excel days": TABLE.rename(lambda day: (day - pd.Timestamp("1899-12-30")).days).to_csv(),
    "year and month": TABLE.assign(year=TABLE.index.year, month=TABLE.index.month).to_csv(
        index=False
    ),
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line break": CSV.rstrip(),
    "tabs": TABLE.to_csv(sep="\t"),
    "quoted": TABLE.to_csv(quoting=csv.QUOTE_ALL),
    "padded": CSV.replace(",", " , "),
    "decimal commas": TABLE.to_csv(sep=";", decimal=","),
    "declared separator": "sep=;\n" + TABLE.to_csv(sep=";"),
    "english thousands": grouped(",", ".", ","),
    "german thousands": grouped(".", ",", ";"),
    "french thousands": grouped("\u202f", ",", ";"),
    "swiss thousands": grouped("'", ".", ";"),
    "true minus": TABLE.to_csv(date_format="%Y/%m").replace("-", "\u2212"),
    "exponents": TABLE.to_csv(float_format="%.8E"),
    **{f"missing {mark}": TABLE.to_csv(na_rep=mark) for mark in ("NA", ".", "#N/A", "..", "-")},
    "titles and notes": lines("Table 1, by month", "", *LINES, ",,,", "Source: a survey"),
    "empty rows": lines(*LINES[:9], "", ",,,", *LINES[9:]),
    "units and totals": lines(LINES[0], "units,%,people,%", *LINES[1:], "Total,1.5,2.5,3.5"),
    "repeated header": lines(*LINES[:9], LINES[0], *LINES[9:]),
    "trailing commas": CSV.replace("\n", ",,\n"),
    "newest first": TABLE[::-1].to_csv(),
    "row numbers": TABLE.reset_index().to_csv(),
    "dates last": TABLE.assign(date=TABLE.index).to_csv(index=False),
    "transposed": TABLE.T.to_csv(),
    "long": LONG.to_csv(index=False),
    "long and shuffled": LONG.dropna().sample(frac=1, random_state=0).to_csv(),
    "workbook": workbook(Notes=pd.DataFrame({"About": ["Monthly data"]}), Data=TABLE),
    "parquet": TABLE.to_parquet(),
    "parquet periods": TABLE.to_period().to_parquet(),
    "long parquet": LONG.to_parquet(),
}


@pytest.mark.parametrize("rules", [1, 2, 3])
@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_table_reads_the_same_however_it_was_saved(form, rules):
    levels = read(SAME_TABLE[form], reading_rules=rules)
    assert levels.frequency == "monthly"
    assert list(levels.frame.index) == list(TABLE.index)
    assert sorted(levels.frame) == list(TABLE)
    np.testing.assert_array_equal(levels.frame[list(TABLE)], TABLE)


REFUSED = {
    "web page": HTML,
    "no rows of data": LINES[0],
    "files a.csv, b.csv.*--member a.csv": archive({"a.csv": CSV, "b.csv": CSV}),
    "damaged": workbook(Data=TABLE)[:-99],
    "Parquet": TABLE.to_parquet()[:-50],
    "sheets A, B. Choose with --sheet": workbook(A=TABLE, B=TABLE),
    "row 1 is not UTF-8.*--encoding": CSV.replace("Café", "Цены").encode("cp1251"),
    "row 42 is not UTF-8": CSV.encode() + b"\xe9",
    "2005-08 appears twice, in row 9 and row 10": lines(*LINES[:9], *LINES[8:]),
    "skip from 2005-08 to 2005-10": lines(*LINES[:9], *LINES[10:]),
    "monthly dates skip from 2005-01": TABLE.drop(TABLE.index[1]).to_csv(date_format="%d/%m/%Y"),
    "'April' in row 41 is not a date": with_cell(-1, 0, "April"),
    "'first' in row 2 is not a date": with_cell(1, 0, "first"),
    "'2005-13-01' in row 6": with_cell(5, 0, "2005-13-01"),
    "row 6 has values but no date": with_cell(5, 0, ""),
    r"'about 5' \(series Jobs, row 6\) is not a number": with_cell(5, 2, "about 5"),
    r"\(series Rate, row 3\) is infinite": with_cell(2, 3, "-inf"),
    "series Last year, row 2.*--exclude 'Last year'": TABLE.assign(
        **{"Last year": "5.2 bn"}
    ).to_csv(),
    "row 6 has .* no name": with_cell(5, 2, "12,000.5"),
    "Use one mark throughout": with_cell(5, 1, '"0,5"'),
    "percent sign": with_cell(5, 3, "5%"),
    "named Jobs": with_cell(0, 3, "Jobs"),
    "named Café x": LONG.assign(b=np.arange(len(LONG)) / 2).to_csv(
        index=False, header=["date", "series", "x", "x"]
    ),
    "cut short": CSV[:-12],
    "row 41 has a cell that never ends": TABLE.to_csv(quoting=csv.QUOTE_ALL).rstrip()[:-2],
    "twice for Café": pd.concat([LONG, LONG[:1]]).to_csv(index=False),
    "'JOBS' and 'Jobs' seem": LONG.to_csv(index=False).replace("Jobs", "JOBS", 1),
    "code of Jobs is '9'": lines(LINES[0], "transform,1,9,1", *LINES[1:]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_table_is_refused_by_name_and_not_stored(data, message):
    with pytest.raises(InputError, match=f"Cannot use file-0: .*{message}"):
        data.fetch(data.saved(REFUSED[message]))
    assert data.is_empty()


def test_an_ambiguity_names_the_option_that_settles_it():
    thousands = TABLE[["Jobs"]].assign(More=TABLE["Jobs"] + 7).map("{:,.0f}".format).to_csv(sep=";")
    with pytest.raises(InputError, match="--decimal"):
        read(thousands)
    jobs = round(TABLE["Jobs"].iloc[0])
    assert read(thousands, decimal="point").frame.iloc[0, 0] == jobs
    assert read(thousands, decimal="comma").frame.iloc[0, 0] == jobs / 1000

    one_year = TABLE[:12].to_csv(date_format="%d/%m/%Y")
    with pytest.raises(InputError, match="--date-order"):
        read(one_year)
    assert read(one_year, date_order="dmy").frequency == "monthly"
    assert read(one_year, date_order="mdy").frequency == "daily"

    assert "Цены" in read(CSV.replace("Café", "Цены").encode("cp1251"), encoding="cp1251").frame
    assert len(read(workbook(A=TABLE, B=TABLE[:30]), sheet="B").frame) == 30


def test_a_number_that_marks_gaps():
    content = TABLE.to_csv(na_rep="-999.0")
    with pytest.raises(InputError, match="--missing=-999;"):
        read(content)
    assert "--missing=-999" in read(content, reading_rules=1).warnings[0]
    assert read(content, not_missing=("-999",)).frame.iloc[7, 0] == -999
    np.testing.assert_array_equal(read(content, missing=("-999",)).frame, TABLE)


@pytest.mark.parametrize(
    ("dates", "frequency", "second"),
    [
        (pd.period_range("2005Q1", periods=40, freq="Q"), "quarterly", "2005-04-01"),
        ([f"Q{n % 4 + 1} {2005 + n // 4}" for n in range(40)], "quarterly", "2005-04-01"),
        ([f"{2005 + n // 4}:{n % 4 + 1}" for n in range(40)], "quarterly", "2005-04-01"),
        (2005 + np.arange(40) / 4, "quarterly", "2005-04-01"),
        (pd.date_range("2005", periods=40, freq="QE"), "quarterly", "2005-04-01"),
        (pd.bdate_range("2005-01-07", periods=40), "daily", "2005-01-10"),
        (pd.date_range("2005-01-07", periods=40, freq="7D"), "weekly", "2005-01-14"),
        (range(1960, 2000), "annual", "1961-01-01"),
    ],
)
def test_other_calendars(dates, frequency, second):
    levels = read(TABLE.set_axis(dates).to_csv())
    assert (levels.frequency, levels.frame.index[1]) == (frequency, pd.Timestamp(second))
    np.testing.assert_array_equal(levels.frame, TABLE)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (TABLE.to_csv(index=False), list(TABLE)),
        (TABLE.reset_index(drop=True).to_csv(), list(TABLE)),
        (TABLE.to_csv(index=False, header=False), ["y0", "y1", "y2"]),
        (TABLE.set_axis(["5", "7", "9"], axis="columns").to_parquet(index=False), list("579")),
    ],
    ids=range(4),
)
def test_tables_without_dates(content, names):
    levels = read(content)
    assert (levels.frequency, list(levels.frame)) == ("undated", names)
    np.testing.assert_array_equal(levels.frame, TABLE)


def test_a_large_number_beside_a_month_name_is_not_a_year():
    assert read("date\ta\tb\nJan-60\t0,5\t1\nFeb-60\t2147483648,0\t2\n").frame["a"].max() == 2**31


def test_a_series_may_be_named_like_part_of_a_date():
    assert list(read(with_cell(0, 3, "Day")).frame) == ["Café", "Jobs", "Day"]


@pytest.mark.parametrize(
    "content",
    [
        lines(LINES[0], "group,A,B,B", "Transform:,1,5E+00,2.0", *LINES[1:]),
        lines("group,A,B,B", *LINES, "tcode,1,5,2"),
        LONG.assign(code=np.repeat([1, 5, 2], 40), group=np.repeat(list("ABB"), 40)).to_csv(),
    ],
    ids=["above", "around", "long"],
)
def test_codes_and_groups_in_the_file(content):
    levels = read(content)
    assert levels.codes == {"Café": 1, "Jobs": 5, "Rate": 2}
    assert levels.groups == {"Café": "A", "Jobs": "B", "Rate": "B"}


@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=60, max_size=60),
    first=st.integers(0, 700),
    form=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b-%y", "%Y-%m-%d"]),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,", ";."]),
    step=st.sampled_from([1, -1]),
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_any_numbers_survive_the_round_trip(values, first, form, marks, step):
    dates = pd.period_range(pd.Period("1960-01") + first, periods=30).to_timestamp()
    frame = pd.DataFrame(np.reshape(values, (30, 2)), index=dates, columns=["a", "b"])
    frame.iloc[0, 0] = 0.5  # settles the decimal mark
    levels = read(frame[::step].to_csv(sep=marks[0], decimal=marks[1], date_format=form))
    assert list(levels.frame.index) == list(dates)
    np.testing.assert_array_equal(levels.frame, frame)


@pytest.mark.slow
@given(
    form=st.sampled_from(["titles and notes", "long", "german thousands", "year and month"]),
    edits=st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 999), st.text(',;"\n 1.-a', max_size=4)),
        max_size=3,
    ),
)
@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_mangled_table_is_read_or_refused_but_never_crashes(form, edits):
    text = SAME_TABLE[form]
    for at, removed, inserted in edits:
        text = text[:at] + inserted + text[at + removed :]
    try:
        frame = read(text).frame
    except InputError:
        return
    assert frame.index.is_monotonic_increasing
    assert frame.columns.is_unique


@pytest.mark.parametrize("step", ["h", "6MS", "30D"])
def test_dates_on_none_of_the_calendars_order_a_file_as_they_do_a_frame(data, step):
    frame = TABLE.dropna().set_axis(pd.date_range("2005", periods=39, freq=step, name="date"))
    for rows in (
        frame[::-1],
        frame.reset_index().melt("date", var_name="series").set_index("date"),
    ):
        panel = data.panel(data.saved(rows.to_csv()))
        assert panel.preparation.frequency == "undated"
        assert list(panel.frame.index) == list(frame.index)
        np.testing.assert_allclose(panel.frame, frame - frame.mean())


def test_a_long_table_may_take_each_series_at_its_own_time_of_day():
    days = pd.bdate_range("2005", periods=40).repeat(3) + pd.to_timedelta([9, 16, 17] * 40, "h")
    levels = read(LONG.sort_values("date", kind="stable").assign(date=days).to_csv(index=False))
    assert levels.frequency == "daily"
    np.testing.assert_array_equal(levels.frame, TABLE)


@pytest.mark.parametrize("name", ["time", "period"])
def test_a_series_of_an_undated_file_may_be_named_like_a_time(name):
    frame = TABLE.rename(columns={"Rate": name})
    np.testing.assert_array_equal(read(frame.to_csv(index=False)).frame, TABLE)


def test_row_numbers_are_read_as_they_were_by_the_rules_of_a_stored_run():
    cut, falling = TABLE.set_axis(range(4000, 4040)), TABLE.reset_index(drop=True)[::-1]
    assert read(cut.to_csv()).frequency == "undated"
    assert read(cut.to_csv(), reading_rules=2).frequency == "daily"
    assert "do not rise" in read(falling.to_csv()).warnings[0]
    np.testing.assert_array_equal(read(falling.to_csv()).frame, falling)
    np.testing.assert_array_equal(read(falling.to_csv(), reading_rules=2).frame, TABLE)
