"""A network, as the library hands it to its user."""

from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING

from ngc_engine.errors import InputError
from ngc_engine.network.result import Result
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.report import notebook, wording
from ngc_engine.report.figures.scene import Part

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Network(Result):
    """A Granger-causal network, as `discover` and `open_run` return it.

    An arrow runs from `source`, whose past predicts, to `target`.

    Attributes:
        tests: every hypothesis, as source, target, lag, estimate, std_error, t and p_value, with
            a true/false column for each procedure that was computed.
        nodes: every series, with its group, the number of others it predicts or follows, the
            own lags that the robust procedure gave it, and its transformation in words.

    `edges`, `group_edges` and `same_period` each have their own q. No guarantee covers their union.
    """

    def summary(self) -> str:
        """What was found, the strongest links and any warnings, as text."""
        return notebook.text_summary(self)

    def plot(
        self,
        title: str = "Granger-causal network",
        *,
        series: str | Iterable[str] | None = None,
        top: int | None = None,
        groups: bool = False,
        paper_only: bool = True,
        same_period: bool = False,
        unlinked: bool = False,
    ) -> "Figure":
        """Draw the network. A notebook shows the figure; a script can `savefig` or `plt.show`.

        Args:
            series: draw only the links to or from these series, or with `groups` their groups.
            top: draw only this many links, the strongest.
            groups: draw the group arrows instead.
            paper_only: draw, faintly, the arrows that only the paper's procedure finds.
            same_period: add the same-period links.
            unlinked: name the series that have no link, too.
        """
        if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
            raise InputError(f"top cannot be {top!r}. Give a number of links, such as top=30.")
        for name, is_wanted in (("group_edges", groups), ("same_period", same_period)):
            if is_wanted and getattr(self, name) is None:
                raise InputError(f"This run has no {name}. Run the analysis again to get them.")
        part = Part(self._known(series), top, paper_only, same_period, unlinked)
        return notebook.plot(self, title, part, groups)

    def _known(self, series: str | Iterable[str] | None) -> frozenset[str]:
        if series is None:
            return frozenset()
        is_many = isinstance(series, Iterable) and not isinstance(series, str)
        chosen = frozenset(map(str, series if is_many else [series]))
        names = list(self.nodes["name"])
        if unknown := sorted(chosen - set(names)):
            remedy = did_you_mean(unknown[0], names) or "See network.nodes for the names."
            raise InputError(f"The network has no series {listing(unknown)}. {remedy}")
        return chosen

    def __repr__(self) -> str:
        return f"<Network: {wording.found(self)}, {self.procedure} procedure, q = {self.q:g}>"

    def _repr_html_(self) -> str:
        return notebook.html_summary(self)


def public(result: Result) -> Network:
    network = Network.__new__(Network)
    vars(network).update(vars(result))
    return network
