"""From house prices and the CPI to the paper's panel of real, seasonally adjusted growth."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ngc_engine import months
from ngc_engine.arrays import Floats
from ngc_engine.data import Omission, Recipe
from ngc_engine.data.panel import seasonal
from ngc_engine.data.panel.build import build_panel
from ngc_engine.data.panel.choices import apply_choices, choose_window
from ngc_engine.data.panel.model import Panel
from ngc_engine.data.panel.seasonal import Adjustment, SeasonalJob, installed_x13
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources.joining import with_added
from ngc_engine.data.sources.own_tables import source_settings
from ngc_engine.data.sources.uk_hpi import UK_HPI, check_cpi_reach, read_cpi
from ngc_engine.errors import InputError
from ngc_engine.execution import Ref
from ngc_engine.phrases import listing
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages

FIRST_GROWTH = "2004-02"  # Scottish districts start a month earlier
# The name of the CPI's job tells `real_panel` which method ran, whatever software it has.
_CPI_JOBS: dict[Adjustment, str] = {"x13": "the CPI", "stl": "the CPI, by STL"}
_METHODS = {"x13": "X-13ARIMA-SEATS", "stl": "periodic STL"}
_MOST_AHEAD = 0.1


@dataclass(frozen=True)
class Nominal:
    """The window, and the month before it."""

    prices: Levels
    cpi: Floats
    trimmed: tuple[Omission, ...]
    added: pd.DataFrame  # the user's series up to the window's end, which are taken as they are


def seasonal_jobs(nominal: Nominal, settings: Settings) -> list[SeasonalJob]:
    if settings.seasonal == "none":
        return []
    method: Adjustment = "x13" if settings.seasonal == "x13" and installed_x13() else "stl"
    prices = nominal.prices.frame.drop(columns=_stepped(nominal.prices.frame))
    jobs = []
    cpi = pd.Series(nominal.cpi, prices.index)
    for name, series in [(_CPI_JOBS[method], cpi), *prices.items()]:
        # A gap is bridged for the adjustment only, and is a gap again afterwards.
        whole = _span(series).interpolate()
        start, values = f"{whole.index[0]:%Y-%m}", np.asarray(whole, np.float64)
        jobs.append(SeasonalJob(str(name), method, start, values, name in prices))
    return jobs


def real_panel(nominal: Nominal, settings: Settings, results: dict[str, Ref[Floats]]) -> Panel:
    adjusted = {name: result.load() for name, result in results.items()}
    prices, cpi, label = nominal.prices.frame, nominal.cpi, None
    warnings = list(nominal.prices.warnings)
    if stepped := _stepped(prices):
        warnings.append(
            f"The prices of {listing(stepped)} are mostly unchanged from month to month, as "
            "quarterly figures are. They were not seasonally adjusted and can create false links. "
            "Consider leaving them out."
        )
    if settings.seasonal != "none":
        method: Adjustment = "x13" if _CPI_JOBS["x13"] in adjusted else "stl"
        cpi = adjusted[_CPI_JOBS[method]]
        columns = {
            name: series if name in stepped else pd.Series(adjusted[str(name)], _span(series).index)
            for name, series in prices.items()
        }
        warnings += _looking_ahead(adjusted, seasonal_jobs(nominal, settings))
        prices = pd.DataFrame(columns, index=prices.index).where(prices.notna())
        label = _METHODS[method]
        if method != settings.seasonal:
            label += ", in place of X-13"
            warnings.append(
                "X-13ARIMA-SEATS is not installed, so periodic STL adjusted the series. The "
                "network will differ from one made with X-13."
            )
    real = replace(nominal.prices, frame=prices.div(cpi, axis="index"), warnings=tuple(warnings))
    if nominal.added.size:
        real = replace(real, frame=real.frame.join(nominal.added, how="right"))
        real = real.noting("The added series were neither seasonally adjusted nor deflated.")
    start, end = (f"{day:%Y-%m}" for day in prices.index[[1, -1]])
    kept = [entry for entry in settings.codes if entry.rpartition(":")[0] in ("", *real.frame)]
    rest = {"exclude": (), "groups": (), "codes": tuple(kept), "start": start, "end": end}
    recipe = Recipe(seasonal_adjustment=label, deflator="CPI (ONS D7BT)")
    panel = build_panel(real, settings.model_copy(update=rest), recipe)
    trimmed = (*nominal.trimmed, *panel.preparation.trimmed_periods)
    preparation = panel.preparation.model_copy(update={"trimmed_periods": trimmed})
    published = nominal.prices.frame.reindex_like(panel.frame)
    return replace(panel, preparation=preparation, levels=published)


def _looking_ahead(adjusted: dict[str, Floats], jobs: list[SeasonalJob]) -> list[str]:
    """Fixed factors have no such weight, so this warns only of X-13."""
    names = zip(adjusted, jobs, strict=True)
    weights = {name: seasonal.look_ahead(adjusted[name], job.values) for name, job in names}
    worst = sorted(weights, key=lambda name: -abs(weights[name]))
    if found := [f"{n} ({weights[n]:.2f})" for n in worst if abs(weights[n]) >= _MOST_AHEAD]:
        return [
            f"X-13 mixed next month's growth into this month's in {len(found)} series: "
            f"{listing(found)}. Each figure is next month's weight over this month's. Such a "
            "series seems to lead those that move with it, and no placebo can show that. "
            "--seasonal stl does not look ahead."
        ]
    return []


def nominal_prices(inputs: Inputs, settings: Settings, vintages: Vintages) -> Nominal:
    reading = source_settings(settings)
    joined = with_added(UK_HPI.read(inputs, reading, vintages), inputs, settings, vintages)
    prices = apply_choices(joined, settings)
    is_added = prices.frame.columns.isin(prices.added)
    history, added = prices.frame.loc[:, ~is_added], prices.frame.loc[:, is_added]
    first, last = (f"{day:%Y-%m}" for day in history.index[[0, -1]])
    is_paper_start = not (settings.start or settings.last) and first < FIRST_GROWTH < (
        settings.end or last
    )
    start = FIRST_GROWTH if is_paper_start else settings.start
    rows, trimmed = choose_window(
        history.diff(), "monthly", start, settings.end, lost=1, length=settings.last
    )
    # Later months are kept out of the adjustment, or the future would leak into the window.
    frame = history.iloc[rows.start - 1 : rows.stop]
    if settings.seasonal != "none":
        if len(frame) < seasonal.FEWEST_MONTHS:
            needed = seasonal.X13_MONTHS if settings.seasonal == "x13" else seasonal.FEWEST_MONTHS
            raise InputError(
                f"Seasonal adjustment needs {needed} months of prices, and the window has "
                f"{len(frame)}. Widen it with --start and --end, or use --seasonal none."
            )
        brief = frame.columns[frame.count() < max(seasonal.FEWEST_MONTHS, len(frame) / 2)]
        omissions = [
            Omission(name=name, reason=f"has prices in only {frame[name].count()} months")
            for name in brief
        ]
        frame = frame.drop(columns=brief)
        prices = replace(prices, dropped=(*prices.dropped, *omissions))
    cpi = read_cpi(vintages.read(inputs[1]), inputs[1].name, reading)
    return Nominal(
        replace(prices, frame=frame, notices=(*prices.notices, *cpi.notices)),
        _covering(cpi.frame.iloc[:, 0], inputs[1].name, frame.index),
        trimmed,
        added.iloc[: rows.stop],
    )


def _covering(cpi: "pd.Series[float]", name: str, dates: pd.Index) -> Floats:
    check_cpi_reach(name, f"{cpi.index[-1]:%Y-%m}", f"{dates[-1]:%Y-%m}")
    if cpi.index[0] > dates[0]:
        first = f"{cpi.index[0]:%Y-%m}"
        raise InputError(
            f"The CPI in {name} starts in {first}, too late for the window. Use --start "
            f"{months.shifted(first, 1)} or later."
        )
    return np.asarray(cpi.loc[dates], np.float64)


def _span(series: "pd.Series[float]") -> "pd.Series[float]":
    observed = np.flatnonzero(series.notna())
    return series.iloc[observed[0] : observed[-1] + 1]


def _stepped(prices: pd.DataFrame) -> list[str]:
    """Northern Ireland's prices are quarterly figures, repeated. X-13 cannot model those."""
    return list(prices.columns[2 * (prices.diff() == 0).sum() > prices.count()])
