import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from publishers import AREAS, CPI_PATH, HTML, cpi_file, cpi_index, hpi_file, hpi_prices

from ngc_engine.data.panel import seasonal
from ngc_engine.data.panel.seasonal import SeasonalJob, installed_x13, seasonal_adjustment
from ngc_engine.data.sources import registry, uk_panel
from ngc_engine.data.sources import uk_hpi as ons_cpi
from ngc_engine.data.sources.uk_files import chosen_areas
from ngc_engine.errors import InputError, NotPublishedError, UnreachableError
from ngc_engine.legacy.former_defaults import continued
from ngc_engine.settings import Selection, Settings

VINTAGE = "2010-12"
PRICES = hpi_prices(VINTAGE)
needs_x13 = pytest.mark.skipif(
    sys.platform != "linux" and not installed_x13(), reason="no X-13 wheel for this platform"
)


@pytest.fixture
def files(data):
    def options(content=None, cpi=None, **more):
        return {
            "source": "uk-hpi",
            "file": data.saved(content or hpi_file(VINTAGE)),
            "cpi_file": data.saved(cpi or cpi_file(VINTAGE)),
            "seasonal": "none",
        } | more

    return options


def with_prices(prices, areas=AREAS):
    return hpi_file(VINTAGE, areas, prices=prices)


def monthly_pattern(growth):
    return growth.groupby(growth.index.month).mean().abs().to_numpy().max()


@pytest.mark.parametrize("full", [False, True])
def test_either_layout_gives_demeaned_real_growth(data, publisher, full):
    publisher.publish_uk_hpi("2026-02", full=full)
    assert registry.latest_vintage("uk-hpi") == "2026-02"
    inputs = data.fetch("uk-hpi").inputs
    assert [(raw.dataset, raw.vintage) for raw in inputs] == [
        ("uk-hpi", "2026-02"),
        ("ons-cpi", "2026-03"),
    ]
    assert "Crown copyright" in inputs[0].licence
    assert publisher.queries[-1]["uri"].endswith("/d7bt/mm23")

    panel = data.prepared(inputs, "uk-hpi", seasonal="none")
    real = hpi_prices("2026-02").rename(columns=AREAS).div(cpi_index("2026-02"), axis="index")
    growth = np.log(real).diff().dropna()[panel.frame.columns]
    np.testing.assert_allclose(panel.frame, growth - growth.mean(), atol=1e-12)
    groups = {"Fife": "Scotland", "Camden": "London", "Hackney": "London", "Cardiff": "Wales"}
    assert panel.groups == groups
    assert len(panel.preparation.dropped_series) == 86 - 4
    assert "lacks 82 of the paper's districts" in panel.preparation.warnings[0]


def test_a_stored_vintage_keeps_its_cpi_and_needs_no_network(data, publisher):
    publisher.publish_uk_hpi("2026-01")
    first = data.fetch("uk-hpi")
    publisher.publish_uk_hpi("2026-02")
    data.fetch("uk-hpi")
    publisher.stop()
    assert data.fetch("uk-hpi", vintage="2026-01") == first


def test_403_means_absent_unless_it_is_the_only_answer(data, publisher):
    publisher.fail("/hpi/Average-prices-2026-03.csv", 403, 403)
    assert "not published" in data.refusal("uk-hpi", NotPublishedError, vintage="2026-03")
    assert "could not be checked" in data.refusal("uk-hpi", UnreachableError)


def test_a_web_page_is_retried_then_reported(data, publisher):
    publisher.fail(publisher.publish_uk_hpi("2026-02"), *[HTML] * 4)
    assert "web page" in data.refusal("uk-hpi", UnreachableError)
    assert data.is_empty()
    publisher.fail(CPI_PATH, *[HTML] * 4)
    assert "--cpi-file" in data.refusal("uk-hpi", UnreachableError)
    assert data.vintages.list("ons-cpi") == []


def test_a_cpi_that_ends_too_early(data, files):
    options = files(cpi=cpi_file("2010-06"))
    assert "--end 2010-06" in data.refusal(**options)
    assert data.vintages.list("ons-cpi") == []
    assert data.panel(**options, end="2010-06").preparation.end == "2010-06"
    with pytest.raises(InputError, match="--end 2010-06"):
        data.prepared(data.fetch(**options, end="2010-06").inputs, "uk-hpi")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"D7BT", b"L522", "holds the series L522"),
        (b'"2005 MAR"', b'"2005 FEB"', "skip from 2005-02 to 2005-04"),
        (b'"2010 DEC"', b'"2010 DCE"', "'2010 DCE' in row"),
        (b'"2005 MAR","', b'"2005 MAR","1', "jumps from"),
        (b'"2005 MAR","', b'"2005 MAR","-', "no positive index for 2005-03"),
        (b'"Title"', b'{"years"', "JSON"),
    ],
)
def test_a_faulty_cpi(data, files, old, new, message):
    assert message in data.refusal(**files(cpi=cpi_file(VINTAGE).replace(old, new)))


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace('"', "").replace("\n", ",1.5\r\n"),
        lambda text: text.replace('","', '";"').replace(".", ","),
        lambda text: "\n".join(",".join(row.split(",")[::-1]) for row in text.splitlines()),
        lambda text: cpi_index(VINTAGE)[::-1].to_csv(date_format="%b-%y"),
    ],
)
def test_a_cpi_that_was_saved_again(resave):
    text = resave(cpi_file(VINTAGE).decode().replace("Index, base", "Base"))
    index = ons_cpi.read_cpi(
        text.encode(), "cpi", Selection(decimal="comma" if ";" in text else "auto")
    )
    assert index.frame["D7BT"].to_dict() == cpi_index(VINTAGE).to_dict()


@pytest.mark.parametrize(
    ("areas", "names"),
    [
        (("all",), ["Leeds", "Camden", "Hackney", "Fife", "Cardiff"]),
        (("England",), ["Leeds", "Camden", "Hackney"]),
        (("wales", "London", "Camden"), ["Cardiff", "Camden", "Hackney"]),
        (("W92000004", "s12000015", " LEEDS"), ["Wales", "Fife", "Leeds"]),
    ],
)
def test_areas_by_code_name_or_nation(data, files, areas, names):
    assert list(data.panel(**files(areas=areas)).frame) == names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": ("Camdem", "Fife")}, "Did you mean Camden?"),
        ({"areas": ("Northern Ireland",)}, "no such districts"),
        ({"areas": ("Fife",)}, "at least 2 areas"),
        ({"start": "2009-01", "seasonal": "stl"}, "--seasonal none"),
        ({"end": "2011-01"}, "outside the data"),
    ],
)
def test_choices_that_cannot_work(data, files, options, message):
    assert message in data.refusal(**files(**options))


def test_a_district_is_known_by_its_former_code_under_another_name(data, files):
    renamed = hpi_file(VINTAGE).replace(b"Fife,S12000047", b"Kingdom of Fife,S12000015", 30)
    assert data.panel(**files(renamed)).frame.equals(data.panel(**files()).frame)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: [*rows, rows[-1]], "2010-12 appears twice for Wales"),
        (lambda rows: rows[:50] + rows[51:], "no row for Hackney in 2004-09"),
        (lambda rows: [row for row in rows if "2007-03" not in row], "skip from 2007-02"),
        (lambda rows: [rows[0].replace("Average_Price,", "P,"), *rows[1:]], "Average_Price"),
        (lambda rows: [rows[0].replace("Date,", "Date,Id,"), *rows[1:]], "header"),
        (lambda rows: [*rows[:-1], "2010-12-01,Wales,W92000004,0,,"], "price of Wales in row"),
        (lambda rows: [*rows[:-1], "2010-12-01,Wales,W92000004,17"], "cut short"),
    ],
)
def test_a_faulty_release_never_enters_the_store(data, files, edit, message):
    content = "\n".join(edit(hpi_file(VINTAGE).decode().splitlines()))
    assert message in data.refusal(**files(content))
    assert data.is_empty()


@pytest.mark.parametrize("method", ["none", "stl"])
def test_blank_prices_are_filled_trimmed_or_dropped_on_the_record(data, files, method):
    prices = PRICES.copy()
    prices.iloc[-1, :4] = np.nan
    prices.loc["2007-03-01", "E09000007"] = np.nan
    prices.loc[:"2004-02-01", "S12000047"] = np.nan
    prices.loc[:"2009-01-01", "W06000015"] = np.nan
    made = data.panel(**files(with_prices(prices), areas=("all",), seasonal=method)).preparation
    assert (made.start, made.end) == ("2004-02", "2010-11")
    assert [period.name for period in made.trimmed_periods] == ["2010-12"]
    assert [area.name for area in made.dropped_series] == ["Cardiff"]
    assert [f"{cell.series} {cell.period}" for cell in made.filled] == [
        *["Camden 2007-03", "Camden 2007-04", "Fife 2004-02", "Fife 2004-03"]
    ]


def test_quarterly_prices_skip_the_adjustment_with_a_warning(data, files):
    prices = PRICES.assign(E08000035=PRICES["E08000035"][::3]).ffill()
    options = files(with_prices(prices), areas=("Leeds", "Fife"), seasonal="stl")
    assert [job.name for job in data.jobs(**options)[1:]] == ["Fife"]
    (warning,) = data.panel(**options).preparation.warnings
    assert "Leeds are mostly unchanged" in warning


def test_a_job_depends_on_its_own_series_inside_the_window_only(data, files):
    def keys(prices, **more):
        options = files(with_prices(prices), seasonal="x13", start="2005-01", end="2009-12", **more)
        return {job.name: job.key for job in data.jobs(**options)}

    changed = PRICES.copy()
    changed.loc["2010-01-01":] *= 2
    changed.loc["2009-12-01", "S12000047"] += 1
    before, after = keys(PRICES), keys(changed)
    assert [name for name in before if before[name] != after[name]] == ["Fife"]
    assert before.items() - keys(PRICES, exclude=("Camden",)).items() == {
        ("Camden", before["Camden"])
    }


@pytest.mark.parametrize(
    ("method", "label"),
    [("stl", "periodic STL"), pytest.param("x13", "X-13ARIMA-SEATS", marks=needs_x13)],
)
def test_adjustment_removes_the_planted_season(data, files, method, label):
    # X-13 may take a smooth yearly wave for a cycle, so December gets a peak of its own.
    prices = PRICES.mul(np.where(PRICES.index.month == 12, 1.05, 1), axis="index")
    options = files(with_prices(prices), areas=("Camden", "Fife"))
    panel = data.panel(**options | {"seasonal": method})
    assert panel.preparation.seasonal_adjustment == label
    assert monthly_pattern(panel.frame) < monthly_pattern(data.panel(**options).frame) / 3


def test_periodic_stl_recovers_an_exact_pattern():
    trend, pattern = 100 * 1.01 ** np.arange(96), np.exp(0.1 * np.sin(np.arange(96) * np.pi / 6))
    adjusted = seasonal_adjustment(SeasonalJob("a", "stl", "2004-01", trend * pattern))
    np.testing.assert_allclose(adjusted, trend, rtol=2e-3)


def test_without_x13_the_substitute_is_named_and_cached_apart(data, files, monkeypatch):
    options = files(seasonal="x13")
    job = data.jobs(**options)[1]
    assert replace(job, method="x13").key != replace(job, method="stl").key
    monkeypatch.setattr(uk_panel, "installed_x13", lambda: None)
    panel = data.panel(**options)
    assert panel.preparation.seasonal_adjustment == "periodic STL, in place of X-13"
    assert any("not installed" in warning for warning in panel.preparation.warnings)
    assert panel.frame.equals(data.panel(**options | {"seasonal": "stl"}).frame)


@needs_x13
def test_an_x13_failure_names_the_series_and_quotes_the_program():
    too_short = SeasonalJob("Fife", "x13", "2004-01", PRICES.iloc[:20, 0].to_numpy())
    with pytest.raises(InputError, match=r"adjust Fife: .*3 complete years.*--seasonal stl"):
        seasonal_adjustment(too_short)


@needs_x13
@pytest.mark.parametrize(
    ("failure", "message"),
    [(subprocess.TimeoutExpired("x13", 1), "did not finish"), (OSError(8, "Bad"), "be started")],
)
def test_an_x13_that_hangs_or_cannot_start(monkeypatch, failure, message):
    def run(*_, **__):
        raise failure

    monkeypatch.setattr(seasonal.subprocess, "run", run)
    with pytest.raises(InputError, match=message):
        seasonal_adjustment(SeasonalJob("Fife", "x13", "2004-01", PRICES.iloc[:, 0].to_numpy()))


@needs_x13
def test_x13_in_threads_matches_the_reference_on_published_data(data, real_data):
    path = real_data / "uk-hpi/expected/adjusted-2004-01-to-2021-09.csv"
    expected = pd.read_csv(path).rename(columns={"CPI": "the CPI"})
    jobs = data.jobs(
        "uk-hpi",
        file=str(real_data / "uk-hpi/Average-prices-2023-01.csv"),
        cpi_file=str(real_data / "ons/d7bt-2021-12-15.csv"),
        end="2021-09",
        preset="paper",
    )
    assert {job.name for job in jobs} == set(expected) - {"Date", "East Renfrewshire"}
    few = [job for job in jobs if job.name in ("the CPI", "Clackmannanshire", "East Ayrshire")]
    with ThreadPoolExecutor(3) as pool:
        for job, adjusted in zip(few, pool.map(seasonal_adjustment, few), strict=True):
            np.testing.assert_allclose(adjusted, expected[job.name], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "last", "value"),
    [
        ("d7bt-2021-12-15.csv", "2021-11", 114.5),
        ("d7bt-2022-05-18.resaved.csv", "2022-04", 120),
        ("d7bt-2024-02-14.csv", "2024-01", 131.5),
    ],
)
def test_published_cpi_files(real_data, name, last, value):
    index = ons_cpi.read_cpi((real_data / "ons" / name).read_bytes(), name, Selection()).frame[
        "D7BT"
    ]
    assert list(index.index) == list(pd.date_range("1988-01", last, freq="MS"))
    assert (index.iloc[0], index["2021-10-01"], index.iloc[-1]) == (48.4, 113.6, value)


def test_a_sample_of_the_full_file_is_refused_as_incomplete(data, real_data):
    file = str(real_data / "uk-hpi/UK-HPI-full-file-2025-02.sample.csv")
    assert "dates skip" in data.refusal("uk-hpi", file=file)


def test_regions_are_englands_with_scotland_and_wales():
    codes = ["E12000007", "E12000001", "E92000001", "E09000007", "W92000004", "S92000003"]
    names = {code: code for code in (*codes, "N92000001", "K02000001")}
    assert chosen_areas(["Regions"], names)[0] == [
        "E12000001",
        "E12000007",
        "S92000003",
        "W92000004",
    ]


def test_added_series_are_neither_deflated_nor_adjusted(data, files):
    rate = pd.Series(np.random.default_rng(0).normal(size=len(PRICES)).cumsum(), PRICES.index)
    options = {"add": (data.saved(rate.rename("rate").to_csv()),), "codes": ("3",)}
    alone, panel = (
        data.panel(**files(seasonal="stl", start="2005-01", **more)) for more in ({}, options)
    )
    pd.testing.assert_frame_equal(panel.frame.drop(columns="rate"), alone.frame)
    expected = rate.diff().diff()[panel.frame.index]
    np.testing.assert_allclose(panel.frame["rate"], expected - expected.mean())


def test_fixed_factors_are_the_default_and_correct_a_monthly_series():
    assert Settings(source="uk-hpi").seasonal == "stl"
    assert Settings(source="uk-hpi", preset="paper").seasonal == "x13"
    last = SimpleNamespace(settings=Settings(source="uk-hpi", seasonal="x13"))
    settings, (notice,) = continued(Settings(source="uk-hpi"), last)
    assert (settings.seasonal, 'set seasonal = "x13"' in notice) == ("stl", True)
    assert continued(last.settings, last) == (last.settings, [])


@pytest.mark.parametrize("ahead", [0, 0.25])
def test_the_look_ahead_of_a_known_filter(ahead):
    growth = np.random.default_rng(0).normal(0, 0.01, 241)
    raw = np.exp(np.cumsum(growth[:-1] + 0.02 * np.sin(np.arange(240) * np.pi / 6)))
    adjusted = np.exp(np.cumsum(growth[:-1] + ahead * growth[1:]))
    assert seasonal.look_ahead(adjusted, raw) == pytest.approx(ahead, abs=0.01)
