"""Who sends shocks to whom."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.analyses.spillovers import graph
from ngc_engine.analyses.spillovers.graph import Rolling, SpilloverModel, SpilloverResult
from ngc_engine.api.inputs import Labels, method_among, to_panel, with_origin
from ngc_engine.errors import InputError
from ngc_engine.execution import Held, Steps
from ngc_engine.settings import Method, validated
from ngc_engine.settings.analyses import Estimator, Identification, SpilloverOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT = SpilloverOptions()


@dataclass(frozen=True, repr=False, eq=False)
class Spillovers(SpilloverResult):
    """Diebold and Yilmaz's spillovers, as `spillovers` returns them. They have no error control.

    Attributes:
        table: percent of each row's forecast error variance that is due to each column's shocks.
        total: the mean over series of the percent that comes from the others.
        nodes, groups: to_others, from_others and net, for each series and each group.
        pairwise: what each column sends to each row, less what it gets back.
        responses: to a shock of one standard deviation, in the frame's units. Rows are (horizon,
            receiver), from horizon 0, and columns are senders.
        options, notes: the settings used, and what to know about the result.
    """

    _model: SpilloverModel
    _labels: Labels

    def rolling(self, window: int | None = None, step: int = 1) -> "pd.Series[float]":
        """The total in each `window` of periods, by its last one. Windows are `step` apart.

        Warns:
            UserWarning: if a window's fit is explosive, or cannot be made, which leaves NaN.
        """
        return self._labels.past(self._rolling(window, step).table)["total"]

    def rolling_flows(self, window: int | None = None, step: int = 1) -> pd.DataFrame:
        """to_others, from_others and net in `rolling`'s windows, with a column a series."""
        return self._labels.past(self._rolling(window, step).flows)

    def cumulated_responses(
        self, shock: str | None = None, draws: int = _DEFAULT.draws
    ) -> pd.DataFrame:
        """How far each series' level has moved after a shock of one standard deviation.

        Rows are (series, horizon). `effect` has a 90% bootstrap band, `lower` to `upper`, and a
        `unit`. For a frame from `load`, differences are undone and logs read as percent.
        `shock` is the largest net sender if left out.
        """
        draws = validated(SpilloverOptions, {"draws": draws}).draws
        table = self._model.cumulated(self._shock(shock), draws)
        if self.options.estimator == "lasso":
            table.attrs["note"] = graph.LASSO_BANDS
        return table

    def summary(self) -> str:
        """The total and the largest senders and receivers, as text."""
        lines = [graph.finding(self), graph.leaders(self), graph.CAVEAT, f"{graph.model_of(self)}."]
        return "\n".join([*lines, *self.notes])

    def plot(
        self,
        kind: Literal["table", "net", "rolling", "rolling_flows", "responses"] = "table",
        *,
        shock: str | None = None,
        window: int | None = None,
    ) -> "Figure":
        """Draw the table, net senders, flows in a rolling `window`, or responses to `shock`."""
        from ngc_engine.analyses.spillovers import section
        from ngc_engine.report.figures.canvas import as_figure

        if kind == "responses" or (kind == "table" and shock is not None):
            shock, moved = self._shock(shock), self.cumulated_responses(shock)
            return as_figure(
                partial(section.draw_responses, result=self, shock=shock, cumulated=moved)
            )
        if kind in ("rolling", "rolling_flows") or (kind == "table" and window is not None):
            lines = section.draw_rolling_flows if kind == "rolling_flows" else section.draw_rolling
            return as_figure(partial(lines, result=self, rolling=self._rolling(window, None)))
        if kind not in ("table", "net"):
            raise InputError(
                f"There is no picture {kind!r}. Choose table, net, rolling, rolling_flows or "
                "responses."
            )
        draw = section.draw_net if kind == "net" else section.draw_table
        return as_figure(partial(draw, result=self))

    def _shock(self, asked: str | None) -> str:
        return str(self.nodes["net"].idxmax() if asked is None else asked)

    def _rolling(self, window: int | None, step: int | None) -> Rolling:
        asked = validated(SpilloverOptions, {"window": window, "step": step})
        rolling = self._model.rolling(asked.window, asked.step)
        for text in rolling.notes:
            warnings.warn(text, stacklevel=3)
        return rolling

    def __repr__(self) -> str:
        total = f"{self.total:.1f}% among {len(self.table)} series"
        return f"<Spillovers: {total}; {graph.model_of(self)}>"


def spillovers(
    frame: pd.DataFrame | ArrayLike,
    lags: int | Literal["auto"] = 4,
    horizon: int = _DEFAULT.horizon,
    identification: Identification = _DEFAULT.identification,
    estimator: Estimator = "ols",
    *,
    groups: Mapping[str, str] | None = None,
    controls: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    max_lags: int = Method().max_lags,
) -> Spillovers:
    """Split each series' forecast errors among the shocks of all (Diebold and Yilmaz).

    Args:
        frame: stationary series, in any form that `discover` takes.
        lags: the order of the VAR, which has a constant, or "auto" for one up to `max_lags`.
        horizon: H sums the responses at 0 to H - 1.
        identification: "generalized", or "cholesky", which follows the order of the columns.
        estimator: "ols"; "lasso" for large panels; or "auto" to choose by the panel's size.
        groups: each series' group. A frame from `load` brings its own.
        controls: series that are held fixed, at lags 0 to `lags`, and left out of the table.
        skip: periods that are not fitted, such as "2020-03:2020-12".

    Raises:
        InputError: with the remedy, as for too few periods, an explosive fit, or a singular
            covariance under Cholesky.
    """
    method = method_among(locals())
    asked = {"horizon": horizon, "identification": identification, "estimator": estimator}
    options, panel = validated(SpilloverOptions, asked), to_panel(frame, method, groups)
    panel, origin = with_origin(panel, frame)
    model = SpilloverModel.of(Steps(), Held(panel), method, options, origin)
    return Spillovers(**vars(model.whole()), _model=model, _labels=Labels(frame, panel))
