"""One pair at every horizon, and in each era."""

import warnings
from collections.abc import Iterable
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.analyses.study import graph
from ngc_engine.analyses.study.graph import StudyResult, study_of
from ngc_engine.api.inputs import method_among, texts, to_panel, with_origin
from ngc_engine.data.reading.levels import text_name
from ngc_engine.execution import Held, Steps
from ngc_engine.report.notebook import Text
from ngc_engine.settings import Method, validated
from ngc_engine.settings.analyses import StudyOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = Method()


class Study(StudyResult):
    """A source's slope at each horizon, as `study` returns it.

    Attributes:
        source: its name.
        targets: a row for each, with one p_value over the horizons and its q_value; the same for
            the difference between eras; the rmse_ratio of forecasts at one horizon, with the source
            over without; the unit of its slopes; and the pair's lead_q_value among all the pairs.
        eras: the periods of each, in words.
        options, q, notes, warnings: the settings used, and what to know about the result.
    """

    @property
    def table(self) -> pd.DataFrame:
        """era, horizon, slope, lower, upper, p_value and periods; with several targets, also
        target and q_value. A 90% band with no bound is infinite."""
        return self._rows.drop(columns=["target", "q_value"] if len(self.targets) == 1 else [])

    @property
    def p_value(self) -> float:
        """For the source predicting no target at any of the horizons, over the whole sample."""
        return graph.simes(self.targets["p_value"].dropna())

    def summary(self) -> str:
        """The finding, its size, the eras, forecasts out of sample and the latest value."""
        return Text("\n".join([graph.finding(self), *graph.details(self)]))

    def plot(self) -> "Figure":
        """Draw the slopes by horizon, with their bands."""
        from ngc_engine.analyses.study.section import draw_study
        from ngc_engine.report.figures.canvas import as_figure

        return as_figure(partial(draw_study, result=self))

    def to_latex(self) -> str:
        """The table with a note on the method, for a document that uses booktabs."""
        from ngc_engine.analyses.study.section import latex_of

        return latex_of(self)

    def to_html(self) -> str:
        """The same as a page, whose table pastes into Word."""
        from ngc_engine.analyses.study.section import html_of

        return html_of(self)

    def __repr__(self) -> str:
        return f"<Study: {graph.finding(self)}>"


def study(
    frame: pd.DataFrame | ArrayLike,
    source: str,
    target: str | Iterable[str],
    horizons: int | Iterable[int] = (),
    at: str | int | date | pd.Period | None = None,
    *,
    all_years: bool = False,
    factors: int = 0,
    q: float = _METHOD.q,
    controls: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
) -> Study:
    """Test whether one series, chosen beforehand, predicts another, at each of several horizons.

    Args:
        frame: stationary series, in any form that `discover` takes. With one from `load`, slopes
            are in the publisher's units.
        source, target: names or plain words. There may be several targets, or "all".
        horizons: periods ahead. Left out, they reach three years, or as far as the sample allows.
        at: the first period of a second era, such as "2008-01".
        all_years: use every year that was published. That is done anyway if `at` needs it.
        factors: hold fixed the past of so many principal components of the other series.
        q: the share of false findings allowed among several targets.
        controls: series that are held fixed.
        skip: periods that no outcome may reach into, such as "2020-03:2020-12".

    Raises:
        InputError: with what would work, for an unknown series or too long a horizon.

    Warns:
        UserWarning: where slow-moving series make the p-values too small.
    """
    method = method_among(locals())
    asked = {
        "source": text_name(source),
        "targets": texts("target", target if isinstance(target, Iterable) else [target]),
        "horizons": list(horizons) if isinstance(horizons, Iterable) else [horizons],
    }
    options = validated(
        StudyOptions, asked | {"at": at, "all_years": all_years, "factors": factors}
    )
    panel, origin = with_origin(to_panel(frame, method), frame)
    words = {name: text for name, text in panel.descriptions.items() if text}
    result = study_of(Steps(), Held(panel), method, options, origin, words, {})
    for text in result.warnings:
        warnings.warn(text, stacklevel=2)
    return Study(**vars(result))
