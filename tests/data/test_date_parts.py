"""Dates that are spread over several cells, and rows of facts between the names and the data."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest

VALUES = np.random.default_rng(0).normal(50, 5, (420, 2)).round(2)
MONTHS = pd.date_range("1980", periods=420, freq="MS", name="date").as_unit("us")
TABLE = pd.DataFrame(VALUES, MONTHS, ["Hires", "Quits"])


@pytest.fixture
def read(data):
    return lambda content, **options: data.levels(data.saved(content), **options)


def assert_same(frame, expected):
    assert (list(frame), list(frame.index)) == (list(expected), list(expected.index))
    np.testing.assert_array_equal(frame, expected)


def beside(**parts):
    return pd.concat([pd.DataFrame(parts), TABLE.reset_index(drop=True)], axis="columns").to_csv(
        index=False
    )


def iso_weeks():
    days = pd.date_range("2008-03-03", periods=420, freq="7D")
    return days, days.isocalendar()["year"].to_numpy(), days.isocalendar()["week"].to_numpy()


def cdc_weeks():
    """They run from Sunday, and belong to the year of their Wednesday. 2008 and 2014 have 53."""
    days = pd.date_range("2008-03-02", periods=420, freq="7D")
    middles = days + pd.Timedelta(days=3)
    return days, middles.year, (middles.day_of_year - 1) // 7 + 1


def stata_weeks():
    years, weeks = np.divmod(np.arange(420), 52)
    days = [
        pd.Timestamp(2008 + y, 1, 1) + pd.Timedelta(weeks=w)
        for y, w in zip(years, weeks, strict=True)
    ]
    return pd.DatetimeIndex(days), 2008 + years, weeks + 1


@pytest.mark.parametrize("numbering", [iso_weeks, cdc_weeks, stata_weeks])
@pytest.mark.parametrize("headings", [("YEAR", "WEEK"), ("MMWR year", "Week no.")])
def test_columns_of_years_and_weeks_are_weekly(read, numbering, headings):
    days, *parts = numbering()
    assert_same(read(beside(**dict(zip(headings, parts, strict=True)))), TABLE.set_axis(days))


def test_a_faulty_week_is_named_and_not_taken_for_a_series(data):
    _, years, weeks = iso_weeks()
    content = beside(year=years, week=[*weeks[:-1], "4O"])
    assert "column week has '4O' in row 421" in data.refusal(data.saved(content))


def test_statas_weeks_are_read(read):
    days, years, weeks = stata_weeks()
    labels = [f"{year}w{week}" for year, week in zip(years, weeks, strict=True)]
    assert_same(read(beside(week=labels)), TABLE.set_axis(days))


def grid_of(series, names):
    years = series.index.year.unique().rename("Year")
    return pd.DataFrame(series.to_numpy().reshape(len(years), -1), years, names)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("form", ["%b", "%B", "M%m"])
def test_a_grid_of_years_by_months_is_one_monthly_series(read, form, turned):
    grid = grid_of(TABLE["Hires"], MONTHS[:12].strftime(form))
    grid = grid.assign(Annual=grid.mean(axis="columns"))
    grid.iloc[-1, 7:] = np.nan
    content = "Hires\n" + (grid.T if turned else grid).to_csv()
    assert_same(read(content), TABLE[["Hires"]][:-5])
    assert read(content, frequency="annual").shape == (35, 13)


def test_a_grid_of_quarters_with_no_title_is_named_after_its_file(data, tmp_path):
    quarters = TABLE["Hires"][::3]
    grid_of(quarters, ["Q1", "Q2", "Q3", "Q4"]).to_csv(path := tmp_path / "orders.csv")
    assert_same(data.levels(str(path)), quarters.to_frame("orders"))


def test_years_that_start_in_another_month_are_refused(data):
    fiscal = grid_of(TABLE["Hires"], MONTHS[3:15].strftime("%b")).to_csv()
    assert "start with Apr" in data.refusal(data.saved(fiscal))
    by_row = beside(year=MONTHS.year, month=np.roll(MONTHS.strftime("%b"), -3))
    assert "changes in April" in data.refusal(data.saved(by_row))


def test_annual_series_numbered_to_twelve_are_doubted(data):
    content = beside(Year=MONTHS.year, M=MONTHS.month)
    assert "If those numbers are months" in data.panel(data.saved(content)).preparation.warnings[0]


def test_a_year_may_stand_only_beside_its_january(read):
    years = np.where(MONTHS.month == 1, MONTHS.year.astype(str), "")
    assert_same(read(beside(**{"Period": years, "": MONTHS.strftime("%B")})), TABLE)


def test_rows_of_facts_under_the_names_are_left_out(read):
    heading, _, body = beside(**{"198001 *M": MONTHS.strftime("%Y%m"), "last": MONTHS}).partition(
        "\n"
    )
    facts = ".T1,,Jan-1980,Jan-1980\n.NT,,420,420\nWeight per 10000,,1051,693\n"
    assert_same(read(f"{heading}\n{facts}{body}"), TABLE)


@pytest.mark.parametrize(("codes", "step"), [(["A01"], 12), (["M13"], 12), (["S01", "S02"], 6)])
def test_the_years_and_half_years_of_the_bls(read, codes, step):
    expected = TABLE[::step]
    rows = expected.assign(year=expected.index.year, period=np.resize(codes, len(expected)))
    long = rows.melt(["year", "period"], var_name="series_id")
    assert_same(
        read(long[["series_id", "year", "period", "value"]].to_csv(index=False, sep="\t")), expected
    )


def test_eurostats_longer_flags_are_flags_but_billions_are_not(data, read):
    cells = TABLE.astype(str)
    for row, flag in enumerate(["bdep", "bdip", "bn", "p"]):
        cells.iloc[row, 0] += f" {flag}"
    assert_same(read(cells.to_csv()), TABLE)
    refusal = data.refusal(data.saved(cells.assign(Hires=["5 bn", *VALUES[1:, 0]]).to_csv()))
    assert "'5 bn'" in refusal
    assert "--missing" not in refusal


@pytest.mark.parametrize(("written", "meant"), [("%tm", "%-tm"), ("%tc", "%tC")])
def test_statas_other_formats_of_dates(read, written, meant):
    TABLE.to_stata(
        stream := io.BytesIO(),
        convert_dates={"date": written[1:]},
        time_stamp=pd.Timestamp(date(2020, 1, 1)),
    )
    content = stream.getvalue().replace(
        written.encode().ljust(5, b"\0"), meant.encode().ljust(5, b"\0")
    )
    assert meant.encode() in content
    assert_same(read(content), TABLE)


def test_true_and_false_may_be_names(read):
    named = TABLE.set_axis(["True", "FALSE"], axis="columns").assign(up=VALUES[:, 0] > 50)
    assert_same(read(named.to_csv()), named.astype(float))
