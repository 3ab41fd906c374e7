from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from publishers import (
    FRED_MD_CODES,
    FRED_QD_CODES,
    fred_file,
    fred_md_file,
    fred_md_levels,
    fred_qd_file,
)

from ngc_engine import discover
from ngc_engine.data.panel.model import undo_scaling
from ngc_engine.data.sources import catalogue
from ngc_engine.legacy.former_defaults import continued
from ngc_engine.settings import Settings


def file_of(data, levels, codes=FRED_MD_CODES):
    return data.saved(fred_file(levels, codes))


@pytest.mark.parametrize(
    ("source", "codes", "window"),
    [
        ("fred-md", FRED_MD_CODES, ("2006-03", "2026-02")),
        ("fred-qd", FRED_QD_CODES, ("1986Q1", "2025Q4")),
    ],
)
def test_from_the_publisher_to_the_planted_link(data, publisher, source, codes, window):
    publisher.publish_fred_md("2026-03")
    publisher.publish_fred_qd("2026-03")
    panel = data.panel(source)
    assert (panel.preparation.start, panel.preparation.end) == window
    assert panel.preparation.codes == codes
    assert panel.preparation.notices == ()
    assert panel.groups["CPIAUCSL"] == "Prices"
    np.testing.assert_allclose(panel.frame.std(), 1)
    strongest = discover(panel.frame, procedure="asymptotic").edges.iloc[0]
    assert [strongest["source"], strongest["target"]] == list(codes)[:2]


def test_levels_are_the_whole_history_of_the_series_in_use(data):
    expected = fred_md_levels("2020-01")
    levels = data.levels(
        "fred-md", file=file_of(data, expected), start="2010-01", series=("HOUST",)
    )
    assert list(levels.index) == list(expected.index)
    np.testing.assert_allclose(levels, expected[["HOUST"]], rtol=1e-9)


def test_gaps_outliers_and_a_ragged_end_are_all_recorded(data):
    levels = fred_md_levels("2020-01")
    levels.iloc[-1, 1:] = np.nan
    levels.loc["2015-05-01", "UNRATE"] = np.nan
    levels.loc["2012-02-01", "AAAFFM"] = 500
    levels.loc[:"2015-12-01", "HOUST"] = np.nan
    file = file_of(data, levels)
    made = data.panel("fred-md", file=file, outliers="remove").preparation
    assert (made.start, made.end) == ("1999-12", "2019-11")
    assert [period.name for period in made.trimmed_periods] == ["2019-12"]
    assert [series.name for series in made.dropped_series] == ["HOUST"]
    missing = [("UNRATE", "2015-05", "missing"), ("UNRATE", "2015-06", "missing")]
    outlier = ("AAAFFM", "2012-02", "outlier")
    assert [(c.series, c.period, c.reason) for c in made.filled] == [*missing, outlier]
    assert data.panel("fred-md", file=file, auto_outliers="remove").preparation == made
    for options in ({}, {"preset": "paper", "auto_outliers": "remove"}):
        kept = data.panel("fred-md", file=file, **options).preparation
        assert [(c.series, c.period, c.reason) for c in kept.filled] == missing


@pytest.mark.parametrize("vintage", ["2020-06", "2026-04"])
def test_april_2020_keeps_its_sign_and_is_named(data, real_data, vintage):
    file = str(real_data / f"fred-md/vintages/{vintage}.csv")
    panel, kept = (data.panel("fred-md", file=file, outliers=how) for how in ("auto", "keep"))
    ours, published = (undo_scaling(each.frame, each.preparation) for each in (panel, kept))
    assert ours["PAYEMS"].idxmin() == ours["UNRATE"].idxmax() == pd.Timestamp("2020-04")
    assert "most of all in 2020-04" in panel.preparation.episodes[0]
    if vintage == "2026-04":  # removing outliers left the rebound in, and a sum of -11 points
        assert ours["UNRATE"].sum() == pytest.approx(published["UNRATE"].sum(), abs=1.5)


@pytest.mark.parametrize(("outlier", "rule"), [(500, "damp"), (None, "remove")])
def test_a_monthly_series_stops_replacing_outliers_once_it_has_replaced_one(data, outlier, rule):
    levels = fred_md_levels("2020-01")
    if outlier:
        levels.loc["2012-02-01", "AAAFFM"] = outlier
    made = data.panel("fred-md", file=file_of(data, levels), auto_outliers="remove").preparation
    last = SimpleNamespace(settings=Settings(auto_outliers="remove"), preparation=made)
    settings, notices = continued(Settings(), last)
    assert (settings.auto_outliers, len(notices)) == (rule, bool(outlier))
    assert continued(last.settings, last) == (last.settings, [])


@pytest.mark.parametrize(
    "shift",
    [
        lambda names: [names[0], *names[2:]],
        lambda names: [names[0], "", *names[1:]],
        lambda names: [names[0], "RPI", *names[1:]],
        lambda names: [names[0], *names[2:], names[1]],
        lambda names: [names[0], names[-1], *names[1:-1]],
        lambda names: [*names[:3], *names[4:], "RPI"],
    ],
)
def test_a_shifted_header_is_refused_until_its_reissue(data, publisher, shift):
    header, rest = fred_md_file("2026-03").split(b"\r\n", 1)
    shifted = ",".join(shift(header.decode().split(","))).encode()
    publisher.publish_fred_md("2026-03", shifted + b"\r\n" + rest)
    assert "header" in data.refusal("fred-md")
    assert data.is_empty()
    publisher.publish_fred_md("2026-03", reissue=True)
    assert data.fetch("fred-md").inputs[0].name == "2026-rev-03-md.csv"


@pytest.mark.parametrize("recode", [lambda c: 5, lambda c: 1, lambda c: min(c, 5), lambda c: 8 - c])
def test_the_files_own_codes_are_trusted(data, recode):
    codes = {entry["name"]: recode(int(entry["code"])) for entry in catalogue("fred-md")}
    file = file_of(data, fred_md_levels("1993-01", codes), codes)
    assert data.panel("fred-md", file=file).preparation.codes == codes


def test_a_header_without_its_corner_still_names_the_right_columns(data):
    whole = fred_md_file("2020-01")
    levels = data.levels("fred-md", file=data.saved(whole.removeprefix(b"sasdate,")))
    assert levels.equals(data.levels("fred-md", file=data.saved(whole)))


@pytest.mark.parametrize("column", [1, 40, 90])
def test_a_name_lost_from_a_published_header_is_noticed(data, real_data, column):
    rows = (real_data / "fred-md/vintages/2026-04.csv").read_text().splitlines()
    names = rows[0].split(",")
    header = ",".join([*names[:column], *names[column + 1 :], "NEW"])
    file = data.saved("\n".join([header, rows[1], *rows[-30:]]))
    assert "header is shifted" in data.refusal("fred-md", file=file)


def test_absent_codes_come_from_the_catalogue_or_the_user(data):
    levels = fred_md_levels("2020-01")
    made = data.panel("fred-md", file=data.saved(levels.to_csv())).preparation
    assert made.codes == FRED_MD_CODES
    assert "catalogue" in made.notices[-1]
    file = data.saved(levels.rename(columns={"HOUST": "MINE"}).to_csv())
    assert "--codes MINE:5" in data.refusal("fred-md", file=file)
    assert data.panel("fred-md", file=file, codes=("MINE:4",)).preparation.codes["MINE"] == 4


def test_names_that_r_rewrote_are_restored(data):
    codes = {"S.P.500": 5, "unrate": 2}
    panel = data.panel("fred-md", file=file_of(data, fred_md_levels("2020-01", codes), codes))
    assert panel.groups == {"S&P 500": "Stock market", "UNRATE": "Labor market"}
    assert "S.P.500 as S&P 500" in panel.preparation.notices[0]


def test_another_table_is_not_taken_for_fred_md(data):
    other = fred_md_levels("2020-01", {"a": 1, "b": 1}).to_csv()
    assert "ngcflow run PATH" in data.refusal("fred-md", file=data.saved(other))


@pytest.mark.parametrize("folder", ["vintages", "first-published"])
def test_every_published_vintage_runs_with_defaults(data, real_data, folder):
    paths = sorted((real_data / "fred-md" / folder).glob("*.csv"))
    assert paths
    for path in paths:
        (raw,) = data.fetch("fred-md", file=data.saved(path.read_bytes())).inputs
        panel = data.prepared((raw,), "fred-md")
        assert raw.vintage == path.stem
        assert len(panel.frame) == 240
        assert {"CPIAUCSL", "UNRATE"} <= set(panel.frame)
        assert set(panel.groups) == set(panel.descriptions) == set(panel.frame)
        assert panel.preparation.dropped_series == ()


@pytest.mark.parametrize(
    ("name", "first", "last", "has_codes"),
    [
        ("fred-md/resaved/2018-06_two_digit_years_no_tcodes.csv", "1960-01", "2017-12", False),
        ("fred-md/resaved/2019-11_five_header_rows.xlsx", "1959-01", "2019-10", True),
        ("fred-md/resaved/2023-01_zero_padded_dates.csv", "1959-01", "2022-12", True),
        ("fred-md/resaved/no_tcode_row.csv", "1960-01", "2019-12", False),
        ("fred-qd/2022-04.csv", "1959-01", "2022-01", True),
    ],
)
def test_real_files_read_as_pandas_does_when_told_how(
    data, real_data, name, first, last, has_codes
):
    path, source = real_data / name, name.split("/")[0]
    reader = pd.read_excel if name.endswith("xlsx") else pd.read_csv
    table = reader(path, index_col=0, **({"engine": "calamine"} if name.endswith("xlsx") else {}))
    expected = table[[str(label)[0].isdigit() for label in table.index]]
    levels = data.levels(source, file=str(path))
    assert [f"{day:%Y-%m}" for day in levels.index[[0, -1]]] == [first, last]
    np.testing.assert_allclose(levels, expected.to_numpy(float), rtol=1e-14)

    panel = data.panel(source, file=str(path))
    assert len(panel.groups) == table.shape[1]
    assert [panel.preparation.codes[n] for n in ("UNRATE", "CPIAUCSL", "NONBORRES")] == [2, 6, 7]
    assert any("catalogue" in notice for notice in panel.preparation.notices) != has_codes


def test_every_fred_qd_series_old_or_new_is_described_and_in_its_official_group(data, real_data):
    official = pd.read_csv(real_data / "fred-qd/series.csv", index_col="mnemonic")["group"]
    codes = dict.fromkeys(official.index, 1)
    panel = data.panel("fred-qd", file=data.saved(fred_qd_file("2020-01", codes)))
    assert list(panel.frame) == list(codes)
    assert all(panel.descriptions[name] for name in codes)
    pairs = {(official[name], panel.groups[name]) for name in codes}
    assert len(pairs) == len({group for _, group in pairs}) == official.nunique()


def test_the_papers_panel(data, real_data):
    file = str(real_data / "fred-md/2019-06-with-128-series.csv")
    panel = data.panel("fred-md", file=file, start="1999-06", end="2019-05", preset="paper")
    assert panel.frame.shape == (240, 128)
    assert {cell.reason for cell in panel.preparation.filled} == {"missing"}
