"""A scenario as people write it: its levels, whether it can be, and the forecasts given it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.analyses.forecast.conditioning import conditioned
from ngc_engine.analyses.forecast.graph import tables_ahead
from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.published_levels import labels_of, outcomes
from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import PERCENT, PROPORTIONAL_CODES
from ngc_engine.data.reading.frequency import period_starts
from ngc_engine.data.reading.tables import read_table
from ngc_engine.data.sources.keeping import read_file
from ngc_engine.errors import InputError
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.network.search import series_named
from ngc_engine.phrases import in_turn, listing
from ngc_engine.settings import Selection

Assumption = tuple[str, object]  # a series in words, and what is assumed of it

CAVEAT = (
    "A scenario shows what has usually gone with such a path, including whatever usually caused "
    "it. It is not the effect of a policy that brought the path about."
)
_VALUE = re.compile(r"(?P<sign>[+-]?)\s*[$£€]?(?P<number>\d*\.?\d+(e[+-]?\d+)?)\s*(?P<unit>%|pp|)")
_FORMS = "Write a level, as oil=65; a change, as oil=-20% or rate=+0.5pp; or oil=2026-06:80."
_IDENTITY = 0.1  # of the series' spread, that a sum of them may vary by
_FAR_FROM_AN_INDEX = 5


def typed(texts: Iterable[str]) -> list[Assumption]:
    """From NAME=VALUE, or NAME=PERIOD:VALUE,PERIOD:VALUE."""
    found: list[Assumption] = []
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name:
            raise InputError(f"Cannot read the assumption {text!r}. {_FORMS}")
        dated = [part.rpartition(":")[::2] for part in value.split(",") if ":" in value]
        found += [(name, {period: each}) for period, each in dated] or [(name, value)]
    return found


def from_file(path: str, frequency: str) -> list[Assumption]:
    file = read_file(path)
    table = read_table(file.content, file.name, Selection())
    if table.frequency != frequency:
        raise InputError(
            f"{file.name} is {table.frequency}, and the forecast is {frequency}. Give it a row for "
            "every period, and leave blank those about which nothing is assumed."
        )
    return [(str(name), column) for name, column in table.frame.items()]


@dataclass(frozen=True)
class _Reader:
    """Turns what is assumed of one series into its levels."""

    result: ForecastResult
    at: int

    @property
    def name(self) -> str:
        return self.result._basis.names[self.at]

    def levels(self, assumed: Any) -> Iterator[tuple[int, float]]:
        """By step. One value is held throughout, except where the outcome is already known."""
        horizon, path = len(self.result.headline), self.result._ahead.network.levels[:, self.at]
        if isinstance(assumed, Mapping | pd.Series):
            values = {self._step(period): v for period, v in assumed.items() if not pd.isna(v)}
        elif isinstance(assumed, Iterable) and not isinstance(assumed, str):
            values = {step: value for step, value in enumerate(assumed) if not pd.isna(value)}
            if max(values, default=0) >= horizon:
                raise InputError(f"{self.name} has too many values. Give at most {horizon}.")
        else:
            values = dict.fromkeys(
                np.flatnonzero(np.isnan(self.result._stated[:, self.at])), assumed
            )
        path = path.copy()
        for step in sorted(values):
            path[step] = self._level(values[step], path[:step])
            yield step, path[step]

    def _step(self, period: Any) -> int:
        basis = self.result._basis
        labels, text = labels_of(basis.panel, basis.future), str(period).strip()
        if text not in labels and basis.sample.frequency != "undated":
            with suppress(ValueError):
                day = pd.DatetimeIndex([pd.Period(text).start_time])
                is_whole = basis.sample.frequency == "annual" or re.search(r"\d\d\D\d\d", text)
                start = period_starts(day, basis.panel.preparation.frequency)
                text = labels_of(basis.panel, start)[0] if is_whole else text
        if text not in labels:
            raise InputError(
                f"{self.name} is assumed in {text}, which is no period of the forecast. Choose "
                f"from {labels[0]} to {labels[-1]}, or lengthen the horizon."
            )
        return labels.index(text)

    def _level(self, value: object, before: Floats) -> float:
        history, at = self.result._basis.history, self.at
        last, year = history.levels[history.ends[at] - 1, at], history.years[at]
        sign, number, unit = self._parsed(value)
        is_rate = history.units[at] == PERCENT
        if unit == "%" and sign and is_rate:
            raise InputError(
                f"{self.name} is in percent, so {value} could mean two things. Give its level, or "
                f"a change in points, as {number:+g}pp."
            )
        if unit == "%" and not (sign or is_rate or year):
            raise InputError(f"{self.name} is not quoted in percent. For a change, write +{value}.")
        if unit == "%" and sign:
            level = last + abs(last) * number / 100
        elif unit == "%" and year:  # as it is quoted, on a year earlier
            level = np.append(history.levels[:, at], before)[-year] * (1 + number / 100)
        else:
            level = last + number if unit == "pp" or sign == "+" else number
        if history.codes[at] in PROPORTIONAL_CODES and not level * last > 0:
            side = "positive" if last > 0 else "negative"
            raise InputError(
                f"{self.name} cannot be {level:g}, as it is always {side}. It was last {last:g}. "
                "For a fall, write a percentage, as -20%."
            )
        if history.is_price[at] and not unit and level * _FAR_FROM_AN_INDEX < last:
            raise InputError(
                f"{self.name} is an index, which was last {last:g}. For inflation on a year "
                f"earlier, write {number:g}%."
            )
        return float(level)

    def _parsed(self, value: object) -> tuple[str, float, str]:
        if isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value)):
            return "", float(value), ""
        text = str(value).strip().lower().replace("\N{MINUS SIGN}", "-")
        if not (found := _VALUE.fullmatch(text)) or np.isinf(float(found["number"])):
            raise InputError(f"{self.name} cannot be {value!r}. {_FORMS}")
        return found["sign"], float(found["sign"] + found["number"]), found["unit"]


def place_of(result: ForecastResult, words: str) -> int:
    basis = result._basis
    described = {name: basis.panel.descriptions.get(name, "") for name in basis.names}
    return basis.names.index(series_named(words, described))


@one_blas_thread()
def given(result: ForecastResult, assumptions: Iterable[Assumption]) -> ForecastResult:
    """The forecasts given the `assumptions`, and any that `result` already rests on."""
    basis, stated, assumed = result._basis, result._stated.copy(), set[int]()
    for words, values in assumptions:
        reader = _Reader(result, place_of(result, words))
        for step, level in reader.levels(values):
            if np.isfinite(was := stated[step, reader.at]) and not np.isclose(was, level):
                raise InputError(
                    f"{reader.name} cannot be both {was:g} and {level:g} in "
                    f"{result.table['period'][step]}. Leave out one that is assumed."
                )
            stated[step, reader.at] = level
            assumed.add(reader.at)
    if not assumed:
        raise InputError(f"The scenario assumes nothing. {_FORMS}")
    _check_identities(result, stated)
    # From the baseline, whose paths do not depend on the order in which things were assumed.
    baseline = result._baseline or result
    ahead = conditioned(baseline._ahead, basis.history, basis.sample, stated)
    tables = tables_ahead(ahead, basis)
    effect = tables["headline"] - baseline._ahead.network.headline
    told = tuple(_in_words(result, at, stated[:, at]) for at in sorted(assumed))
    return replace(
        result,
        **tables,
        effect=effect,
        assumptions=(*result.assumptions, *told),
        warnings=(*result.warnings, *_unprecedented(result, stated, sorted(assumed))),
        _stated=stated,
        _baseline=baseline,
    )


def _in_words(result: ForecastResult, at: int, levels: Floats) -> str:
    steps, periods = np.flatnonzero(np.isfinite(levels)), result.table["period"]
    first, last = (f"{levels[step]:.4g} in {periods[step]}" for step in steps[[0, -1]])
    if len(steps) == len(levels) > 1 and not np.ptp(levels):
        return f"{result._titles[at]} stays at {levels[0]:.4g} from {periods[0]}"
    if len(steps) > 2:
        return f"{result._titles[at]} goes from {first} to {last}"
    return f"{result._titles[at]} is {in_turn(list(dict.fromkeys([first, last])))}"


def _on_one_scale(result: ForecastResult, levels: Floats) -> Floats:
    """In logs, where a series moves in proportion."""
    with np.errstate(divide="ignore"):
        in_logs = np.isin(result._basis.history.codes, PROPORTIONAL_CODES)
        return np.where(in_logs, np.log(np.abs(levels)), levels)


def _check_identities(result: ForecastResult, stated: Floats) -> None:
    """Two rates and their spread, for one, cannot all be chosen freely."""
    past = _on_one_scale(result, result._basis.history.levels)
    for step, row in enumerate(_on_one_scale(result, stated)):
        places = np.flatnonzero(np.isfinite(row))
        known = past[np.isfinite(past[:, places]).all(axis=1)][:, places]
        if not 1 < len(places) < len(known) / 2:
            continue
        changes = np.diff(known, axis=0)
        scales = np.maximum(np.linalg.norm(changes, axis=0), np.finfo(float).tiny)
        _, sizes, sums = np.linalg.svd(changes / scales, full_matrices=False)
        # Near copies drift apart in time, but an identity's sum never leaves its rounding.
        totals = np.vstack([known, row[places]]) / scales @ sums[-1]
        usual = max(np.ptp(totals[:-1]), _IDENTITY / np.sqrt(len(changes)))
        if sizes[-1] < _IDENTITY and abs(totals[-1] - totals[-2]) > 2 * usual:
            names = [result._basis.names[at] for at in places[np.abs(sums[-1]) > 0.1]]
            raise InputError(
                f"The assumptions about {listing(names)} contradict each other in "
                f"{result.table['period'][step]}, as each follows from the rest. Leave one out."
            )


def _unprecedented(result: ForecastResult, stated: Floats, assumed: list[int]) -> Iterator[str]:
    history = result._basis.history
    past, path = _on_one_scale(result, history.levels), _on_one_scale(result, stated)
    for at in assumed:
        own, last = past[:, [at]], past[history.ends[at] - 1, at]
        moves = outcomes(own, np.arange(1, len(own)), len(path))[..., 0] - own[:-1]
        lowest = np.fmin.accumulate(np.fmin.reduce(moves, axis=0))
        highest = np.fmax.accumulate(np.fmax.reduce(moves, axis=0))
        if np.any((path[:, at] - last < lowest) | (path[:, at] - last > highest)):
            yield (
                f"The path of {result._titles[at]} lies outside all experience: it never moved so "
                "far so fast in these data. What would go with it is a guess."
            )
