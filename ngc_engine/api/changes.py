"""Whether leads have changed between two eras."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.analyses.changes import graph
from ngc_engine.analyses.changes.graph import ChangeModel, ChangeResult, RollingSlope
from ngc_engine.api.inputs import Labels, method_among, texts, to_panel
from ngc_engine.errors import InputError
from ngc_engine.execution import Held, Steps
from ngc_engine.settings import Method, validated
from ngc_engine.settings.analyses import ChangeOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = Method()


@dataclass(frozen=True, repr=False, eq=False)
class Changes(ChangeResult):
    """The leads that differ between two eras, as `changes` returns them.

    Attributes:
        table: the changes found, the clearest first. `before` and `after` are the slopes, in
            `target_unit` for one `source_unit`, and a positive t means that the slope rose.
            `source_move` is the source's standard deviation. `change` says whether the lead
            appeared, faded, grew or reversed.
        tests: the same columns for every pair that was tested.
        p_value, by_target: one p-value for no lead at all having changed, and one for each target.
        groups: the number of changes from each group to each.
        at, eras: the first period of the second era, and both eras in words.
        detectable: the change in a slope, in standard deviations, that a typical pair would show
            80% of the time.
        q, notes: the share of false changes allowed, and what to know about the result.
    """

    _model: ChangeModel
    _labels: Labels

    def rolling(self, source: str, target: str, window: int | None = None) -> pd.DataFrame:
        """A pair's slope and its 90% band in each `window` of periods, by the window's last one."""
        return self._labels.past(self._rolling((source, target), window).table)

    def summary(self) -> str:
        """The count, the clearest changes and how large a change could be missed, as text."""
        return "\n".join([graph.finding(self), *graph.details(self, {})])

    def plot(
        self,
        kind: Literal["changes", "rolling"] = "changes",
        *,
        pair: tuple[str, str] | None = None,
        window: int | None = None,
    ) -> "Figure":
        """Draw the slopes before and after, or that of a `pair` (source, target) over time."""
        from ngc_engine.analyses.changes import section
        from ngc_engine.report.figures.canvas import as_figure

        if kind not in ("changes", "rolling"):
            raise InputError(f"There is no picture {kind!r}. Choose changes or rolling.")
        if kind == "changes" and pair is None and window is None:
            return as_figure(partial(section.draw_changes, result=self, words={}))
        rolling = self._rolling(pair, window)
        return as_figure(partial(section.draw_rolling, result=self, rolling=rolling, words={}))

    def _rolling(self, pair: tuple[str, str] | None, window: int | None) -> RollingSlope:
        given = {"at": self.at, "pair": texts("pair", pair), "window": window}
        asked = validated(ChangeOptions, given)
        return self._model.rolling(asked.pair, asked.window)

    def __repr__(self) -> str:
        return f"<Changes: {graph.finding(self)}>"


def changes(
    frame: pd.DataFrame | ArrayLike,
    at: str | int | date | pd.Period,
    q: float = _METHOD.q,
    *,
    sources: str | Iterable[str] | None = None,
    targets: str | Iterable[str] | None = None,
    groups: Mapping[str, str] | None = None,
    controls: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
) -> Changes:
    """Test, for every pair of series, whether the lead of one on the other changed at a date.

    Args:
        frame: stationary series, in any form that `discover` takes.
        at: the first period of the second era, such as "2008-01".
        q: the share of false changes allowed among those found.
        sources, targets: test only the leads from and to these series.
        groups: each series' group. A frame from `load` brings its own.
        controls: series that are held fixed in each era, and are not tested.
        skip: periods that are not fitted, such as "2020-03:2020-12".

    Raises:
        InputError: with the dates that would work, if `at` leaves an era too short.
    """
    method = method_among(locals())
    options, panel = validated(ChangeOptions, {"at": at}), to_panel(frame, method, groups)
    model = ChangeModel.of(Steps(), Held(panel), method, options.at)
    return Changes(**vars(model.result()), _model=model, _labels=Labels(frame, panel))
