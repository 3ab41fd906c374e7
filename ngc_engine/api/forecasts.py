"""Whether the network forecasts better."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.analyses.forecast.graph import Origin, forecasts_of
from ngc_engine.analyses.forecast.result import ForecastResult
from ngc_engine.analyses.forecast.verdict import finding, on_average
from ngc_engine.api.inputs import texts, to_panel
from ngc_engine.api.labels import Labels
from ngc_engine.api.origins import provenance_of
from ngc_engine.errors import InputError
from ngc_engine.inference.hypotheses import name_mask
from ngc_engine.phrases import counted
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import ForecastOptions, Method, validated
from ngc_engine.steps import Held, Steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT, _METHOD = ForecastOptions(), Method()


class Forecast(ForecastResult):
    """Forecasts and their backtest, as `forecast` returns them, in the frame's own units.

    Attributes:
        values, lower, upper: the next periods by series, and the ends of their intervals.
        levels: `values` in the publisher's units, for a frame from `load`; otherwise None.
        table: all of these in one long table, with the intervals of the levels.
        backtest, backtest_own_history: one-step forecasts of the last periods, with the network
            and without. They are NaN where a period or one of its lags is skipped.
        observed: the frame, with NaN in the filled and skipped cells, which are never scored.
        scores: by series, rmse, rmse_own_history, ratio, Clark and West's p_value, and its q_value.
        measured_coverage: the share of the backtest's outcomes that its intervals held.
        options, q, notes: the settings used, and what to know about the result.
    """

    def summary(self) -> str:
        """Which series the network helps to forecast, and by how much, as text."""
        averages = on_average(self.scores, self.measured_coverage, self.options.coverage)
        return "\n".join([finding(self.scores, self.q), *averages, *self.notes])

    def plot(
        self,
        kind: Literal["forecasts", "scores"] = "forecasts",
        series: str | Iterable[str] | None = None,
    ) -> "Figure":
        """Draw the forecasts of `series`, by default the six helped most, or every RMSE ratio."""
        from ngc_engine.analyses.forecast.figures import draw_forecasts, draw_scores
        from ngc_engine.report.figures.charts import as_figure

        if kind == "scores":
            return as_figure(partial(draw_scores, scores=self.scores, q=self.q))
        if kind != "forecasts":
            raise InputError(f"There is no picture {kind!r}. Choose forecasts or scores.")
        columns, wanted = {str(name): name for name in self.values}, texts("series", series)
        name_mask(list(columns), wanted)
        return as_figure(partial(draw_forecasts, result=self, series=[columns[n] for n in wanted]))

    def __repr__(self) -> str:
        ahead = f"{self.values.shape[1]} series, {counted(len(self.values), 'period')} ahead"
        return f"<Forecast: {ahead}. {finding(self.scores, self.q)}>"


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
) -> Forecast:
    """Forecast every series from its own history and the network, and score the network's part.

    Args:
        frame: stationary series, in any form that `discover` takes.
        horizon: periods to forecast.
        lags: lags of the other series, or "auto" to choose up to `max_lags` in each fit.
        backtest: the last periods, to be forecast one step ahead from their past alone. Left out,
            120 or half the periods, if that is less.
        coverage: the share of outcomes that an interval should hold.
        q: the share of false claims allowed among the series said to gain.
        refit: periods from one fit of the backtest to the next.
        weight: the share of the lasso's term that a forecast takes.
        controls: series that both models have, unpenalised. Their next values are forecast too.
        skip: periods that are neither fitted nor scored, such as "2020-03:2020-12".

    Raises:
        InputError: naming the series or setting that cannot be used.
    """
    lists = {"controls": texts("controls", controls), "skip": texts("skip", skip)}
    method = validated(Method, {"lags": lags, "max_lags": max_lags, "q": q, **lists})
    fitting = {"coverage": coverage, "refit": refit, "weight": weight}
    options = validated(ForecastOptions, {"horizon": horizon, "backtest": backtest, **fitting})
    panel, origin = to_panel(frame, method), None
    if panel.preparation.codes and (source := provenance_of(frame)):
        panel = source.restored(panel)
        origin = Origin(source.inputs, source.settings, Workspace.current().vintages)
    result = forecasts_of(Steps(), Held(panel), method, options, origin)
    return Forecast(**vars(_relabelled(result, Labels(frame, panel))))


def _relabelled(result: ForecastResult, labels: Labels) -> ForecastResult:
    names = labels.named(result.values.columns)

    def future(table: pd.DataFrame) -> pd.DataFrame:
        return labels.future(table).set_axis(names, axis="columns")

    def past(table: pd.DataFrame) -> pd.DataFrame:
        return labels.past(table).set_axis(names, axis="columns")

    return replace(
        result,
        values=future(result.values),
        lower=future(result.lower),
        upper=future(result.upper),
        levels=None if result.levels is None else future(result.levels),
        backtest=past(result.backtest),
        backtest_own_history=past(result.backtest_own_history),
        observed=past(result.observed),
        scores=result.scores.set_axis(names.to_flat_index().rename("series")),
    )
