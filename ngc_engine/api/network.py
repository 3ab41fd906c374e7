"""A network, as the library hands it to its user."""

from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.links import ARROWS, GROUP_ARROWS, LEADS
from ngc_engine.network.briefing import briefing_of
from ngc_engine.network.followers import response_of
from ngc_engine.network.result import Result, descriptions_of
from ngc_engine.network.search import series_named
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.report import notebook, wording
from ngc_engine.report.figures.scene import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "Granger-causal network"


class Network(Result):
    """A Granger-causal network, as `discover` and `open_run` return it.

    An arrow runs from `source`, whose past predicts, to `target`.

    Attributes:
        tests: every hypothesis, as source, target, lag, estimate, std_error, t and p_value, with
            a true/false column for each procedure that was computed. The size to quote is effect,
            by least squares, with its 90% interval in effect_lower and effect_upper.
        nodes: every series, with its group, the number of others it predicts or follows, the
            own lags that the robust procedure gave it, and its transformation in words.

    `leads`, `edges`, `group_edges` and `same_period` each have their own q. No guarantee covers
    their union.
    """

    def summary(self) -> str:
        """What was found, the strongest links and any warnings, as text."""
        return notebook.text_summary(self)

    def briefing(self, target: str) -> str:
        """What leads a series, how early and by how much. `target` is a name, or plain words."""
        return notebook.Text(briefing_of(self, self._named(target)))

    def response(self, source: str, target: str, horizon: int | None = None) -> pd.DataFrame:
        """How much higher the target's level is, 1 to `horizon` periods after the source rose.

        The columns are `effect`, and its 90% band `lower` to `upper`. The source rises by a typical
        move, one standard deviation. `attrs` has that `move` and its `move_unit`, the `unit` of the
        effect, and a sentence, `in_words`. `horizon` is a year if left out.

        It describes what followed, not what a policy would cause. A pair that was chosen for being
        a lead has a size that leans high.
        """
        return response_of(self, self._named(source), self._named(target), horizon)

    def _named(self, query: object) -> str:
        return series_named(str(query), descriptions_of(self))

    def plot(
        self,
        title: str = _TITLE,
        *,
        series: str | Iterable[str] | None = None,
        top: int | None = None,
        groups: bool = False,
        paper_only: bool = True,
        same_period: bool = False,
        unlinked: bool = False,
        leads: bool = False,
    ) -> "Figure":
        """Draw the network. A notebook shows the figure; a script can `savefig` or `plt.show`.

        Args:
            series: draw only the links to or from these series, or with `groups` their groups.
            top: draw only this many links, the strongest.
            groups: draw the group arrows instead.
            paper_only: draw, faintly, the arrows that only the paper's procedure finds.
            same_period: add the same-period links.
            unlinked: name the series that have no link, too.
            leads: draw the leads instead: counted by group, or those into `series`.
        """
        if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
            raise InputError(f"top cannot be {top!r}. Give a number of links, such as top=30.")
        if leads and (groups or same_period or unlinked):
            raise InputError("leads=True goes with series and top only. Draw the others apart.")
        wanted = {"leads": leads, "group_edges": groups, "same_period": same_period}
        for name, is_wanted in wanted.items():
            if is_wanted and getattr(self, name) is None:
                raise InputError(f"This run has no {name}. Run the analysis again to get them.")
        part = Part(self._known(series, in_words=leads), top, paper_only, same_period, unlinked)
        if leads:  # which are never called causal
            return notebook.plot(self, "Leads" if title == _TITLE else title, part, LEADS)
        return notebook.plot(self, title, part, GROUP_ARROWS if groups else ARROWS)

    def _known(self, series: str | Iterable[str] | None, in_words: bool) -> frozenset[str]:
        if series is None:
            return frozenset()
        is_many = isinstance(series, Iterable) and not isinstance(series, str)
        chosen = frozenset(map(self._named if in_words else str, series if is_many else [series]))
        names = list(self.nodes["name"])
        if unknown := sorted(chosen - set(names)):
            remedy = did_you_mean(unknown[0], names) or "See network.nodes for the names."
            raise InputError(f"The network has no series {listing(unknown)}. {remedy}")
        return chosen

    def __repr__(self) -> str:
        found = wording.found(self, wording.first_kind(self))  # plenty of arrows need no leads
        return f"<Network: {found}, {self.procedure} procedure, q = {self.q:g}>"

    def _repr_html_(self) -> str:
        return notebook.html_summary(self)


def public(result: Result) -> Network:
    network = Network.__new__(Network)
    vars(network).update(vars(result))
    return network
