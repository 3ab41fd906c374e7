"""Whether the network forecasts better."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.analyses.forecast import result as wording
from ngc_engine.analyses.forecast import scenarios
from ngc_engine.analyses.forecast.graph import forecasts_of
from ngc_engine.analyses.forecast.result import ForecastResult, shown_series
from ngc_engine.analyses.forecast.revision import as_text, revision_of
from ngc_engine.api.inputs import Labels, method_among, texts, to_panel, with_origin
from ngc_engine.data.reading.levels import text_name
from ngc_engine.errors import InputError
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import name_mask
from ngc_engine.phrases import counted, in_turn
from ngc_engine.settings import Method, validated
from ngc_engine.settings.analyses import Differences, ForecastMethod, ForecastOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT, _METHOD = ForecastOptions(), Method()
_FUTURE = ("values", "lower", "upper", "levels", "headline", "effect")
_PAST = ("backtest", "backtest_own_history", "observed", "observed_headline")


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(ForecastResult):
    """Forecasts and their backtest, as `forecast` returns them.

    Attributes:
        headline: the next periods by series, as people quote them: percent on a year earlier for
            a logged series, and otherwise the level. For a frame not from `load`, its own units.
        observed_headline: the same for the frame's periods, as published.
        horizon_scores: the backtest of the headlines by series and horizon, against own history
            and against no change, with the share of outcomes that the intervals held.
        values, lower, upper: the next periods in the frame's units, with their intervals.
        levels: `values` in the publisher's units, for a frame from `load`; otherwise None.
        table: all forecasts in one long table, with their intervals and the headline's 50, 70 and
            90% bands. Any centring and scaling by `load` is undone in it.
        backtest, backtest_own_history: one-step forecasts of the last periods, with the network
            and without. They are NaN where a period or one of its lags is skipped.
        observed: the frame, with NaN in the filled and skipped cells, which are never scored.
        scores: by series, rmse, rmse_own_history, ratio, Clark and West's p_value, and its q_value.
        measured_coverage: the share of the backtest's outcomes that its intervals held.
        chance_scores: the backtest's chances of a fall, in bins, and how often one came.
        effect, assumptions: for a scenario, its headline less the baseline's, and its paths.
        options, q, notes, warnings: the settings used, and what to know about the result.
    """

    _labels: Labels

    def given(self, paths: Mapping[Any, Any] | pd.DataFrame | str | os.PathLike[str]) -> "Forecast":
        """The forecasts in a scenario: what has usually gone with these paths, not their effect.

        Args:
            paths: for each series, by name or in plain words, a level that is held throughout, such
                as 65; a change from its last value, such as "-20%" or "+0.5pp"; "3%" for growth on
                a year earlier; or such values by period, as {"2026-06": 80}. It may also be a table
                of levels, or the path of one.

        Raises:
            InputError: for an unknown series or period, or paths that cannot be.

        Warns:
            UserWarning: when a path lies outside all experience.
        """
        if isinstance(paths, str | os.PathLike):
            assumed = scenarios.from_file(os.fspath(paths), self._basis.sample.frequency)
        elif isinstance(paths, Mapping | pd.DataFrame):
            assumed = [(text_name(name), values) for name, values in paths.items()]
        else:
            raise InputError('paths must be a dict, as {"oil": 65}, a DataFrame or a file\'s path.')
        result = scenarios.given(self, assumed)
        for text in result.warnings[len(self.warnings) :]:
            warnings.warn(text, stacklevel=2)
        return Forecast(**vars(result) | _relabelled(result, self._labels, with_past=False))

    def chance(
        self, series: str, *, above: float | None = None, below: float | None = None
    ) -> "pd.Series[float]":
        """By period, the probability that a series' headline is above a value, below one, or both.

        It is read from the paths that give the bands, so under 3% or over 97% it is rough.
        """
        ends = [end for end in (above, below) if end is not None]
        if not ends or not all(isinstance(end, Real) for end in ends) or ends != sorted(ends):
            raise InputError("Give a number as above or as below, or a range with both.")
        at, chances = scenarios.place_of(self, text_name(series)), np.ones(len(self.headline))
        for value, is_above in ((above, True), (below, False)):
            if value is not None:
                chances += wording.chances(self, at, value, is_above) - 1
        return pd.Series(chances.clip(0, 1), self.headline.index, name=self.headline.columns[at])

    def summary(self) -> str:
        """Which series the network helps to forecast, and by how much, as text."""
        if self._baseline:
            told = [wording.against_baseline(self, at) for at in shown_series(self)]
            supposed = f"Suppose that {in_turn(self.assumptions)}."
            return "\n".join([supposed, *told, *self.warnings, scenarios.CAVEAT])
        lines = [wording.finding(self), *wording.on_average(self)]
        for at in shown_series(self) if self.levels is not None else ():
            lines.append(f"{wording.outlook(self, at)} {wording.disagreement(self, at)}".strip())
        return "\n".join([*lines, *self.warnings, *self.notes])

    def plot(
        self,
        kind: Literal["forecasts", "fan", "scores"] = "forecasts",
        series: str | Iterable[str] | None = None,
    ) -> "Figure":
        """Draw `series` as fan charts or in the frame's units, or draw every RMSE ratio."""
        from ngc_engine.analyses.forecast.figures import draw_fans, draw_forecasts, draw_scores
        from ngc_engine.report.figures.canvas import as_figure

        if kind == "scores":
            return as_figure(partial(draw_scores, scores=self.scores, q=self.q))
        if kind not in ("forecasts", "fan"):
            raise InputError(f"There is no picture {kind!r}. Choose fan, forecasts or scores.")
        names, wanted = self._basis.names, texts("series", series)
        name_mask(names, wanted)
        places = [names.index(name) for name in wanted]
        if kind == "fan":
            return as_figure(partial(draw_fans, result=self, places=places or shown_series(self)))
        labels = list(self.values.columns[places])
        return as_figure(partial(draw_forecasts, result=self, series=labels))

    def revision(self, earlier: "Forecast") -> pd.DataFrame:
        """Why each headline differs from an `earlier` forecast of the same period.

        `new_data`, `revised_data` and `refit` sum to `after` less `before`. `main_news` names the
        series whose new values mattered most.
        """
        if not isinstance(earlier, Forecast):
            raise InputError("earlier must be a Forecast, as forecast(older_frame) returns.")
        return as_text(revision_of(self, earlier))

    def __repr__(self) -> str:
        ahead = f"{self.values.shape[1]} series, {counted(len(self.values), 'period')} ahead"
        return f"<Forecast: {ahead}. {wording.finding(self)}>"


def forecast(
    frame: pd.DataFrame | ArrayLike,
    horizon: int = _DEFAULT.horizon,
    lags: int | Literal["auto"] = _METHOD.lags,
    backtest: int | None = _DEFAULT.backtest,
    *,
    coverage: float = _DEFAULT.coverage,
    q: float = _METHOD.q,
    refit: int = _DEFAULT.refit,
    weight: float = _DEFAULT.weight,
    controls: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    max_lags: int = _METHOD.max_lags,
    method: ForecastMethod = "average",
    differences: Differences = "average",
    window: int | None = None,
    rules: int = 3,
) -> Forecast:
    """Forecast every series from its own history and the network, and score the network's part.

    Args:
        frame: stationary series, in any form that `discover` takes.
        horizon: periods to forecast.
        lags: lags of the other series, or "auto" to choose up to `max_lags` in each fit.
        backtest: the last periods, each a start of forecasts from its past alone. Left out,
            120 or half the periods, if that is less.
        coverage: the share of outcomes that an interval should hold.
        q: the share of false claims allowed among the series said to gain.
        refit: periods from one fit of the backtest to the next.
        weight: the share of the lasso's term that a forecast takes. The leads' term takes twice
            that, up to all of it. 0 gives own history alone.
        controls: series that both models have, unpenalised. Their next values are forecast too.
        skip: periods that are neither fitted nor scored, such as "2020-03:2020-12".
        method: what is added to own history: "leads", "lasso", or their "average".
        differences: how prices and twice-differenced series from `load` are fitted: on "one"
            difference, on "two", on their "average", or by their "code".
        window: fit on only so many of the last periods.
        rules: 2 repeats version 0.3, which drew no price towards its five-year mean, and used no
            value from after the window.

    Raises:
        InputError: naming the series or setting that cannot be used.

    Warns:
        UserWarning: when a path lies far outside what the backtest supports.
    """
    network = method_among(locals())
    fitting: dict[str, object] = {"coverage": coverage, "refit": refit, "weight": weight}
    fitting |= {"method": method, "differences": differences, "window": window, "rules": rules}
    options = validated(ForecastOptions, {"horizon": horizon, "backtest": backtest, **fitting})
    panel, origin = with_origin(to_panel(frame, network), frame)
    result = forecasts_of(Steps(), Held(panel), network, options, origin)
    for text in result.warnings:
        warnings.warn(text, stacklevel=2)
    labels = Labels(frame, panel)
    return Forecast(**vars(result) | _relabelled(result, labels), _labels=labels)


def _relabelled(result: ForecastResult, labels: Labels, with_past: bool = True) -> dict[str, Any]:
    """The tables by series, under the frame's own names and dates."""
    names = labels.named(pd.Index(result._basis.names))
    tables = {"scores": result.scores.set_axis(names.to_flat_index().rename("series"))}
    for dated, attributes in ((labels.future, _FUTURE), (labels.past, _PAST if with_past else ())):
        for name in attributes:
            if (table := getattr(result, name)) is not None:
                tables[name] = dated(table).set_axis(names, axis="columns")
    return tables
