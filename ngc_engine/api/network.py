"""A network, as the library hands it to its user."""

from typing import TYPE_CHECKING

from ngc_engine.network.result import Result
from ngc_engine.report import notebook, wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Network(Result):
    """A Granger-causal network, as `discover` and `open_run` return it.

    An arrow runs from `source`, whose past predicts, to `target`.

    Attributes:
        tests: every hypothesis, as source, target, lag, estimate, std_error, t and p_value, with
            a true/false column for each procedure that was computed.
        nodes: every series, with its group, the number of others it predicts or follows, and the
            own lags that the robust procedure gave it.

    `edges`, `group_edges` and `same_period` each have their own q. No guarantee covers their union.
    """

    def summary(self) -> str:
        """What was found, the strongest links and any warnings, as text."""
        return notebook.text_summary(self)

    def plot(self, title: str = "Granger-causal network") -> "Figure":
        """Draw the network. A notebook shows the figure; a script can `savefig` or `plt.show`."""
        return notebook.plot(self, title)

    def __repr__(self) -> str:
        return f"<Network: {wording.found(self)}, {self.procedure} procedure, q = {self.q:g}>"

    def _repr_html_(self) -> str:
        return notebook.html_summary(self)


def public(result: Result) -> Network:
    network = Network.__new__(Network)
    vars(network).update(vars(result))
    return network
