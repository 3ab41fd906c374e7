"""The result of an analysis."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from ngc_engine.network.findings import Findings
from ngc_engine.settings import Procedure

if TYPE_CHECKING:
    import networkx as nx


class Result:
    """The tables and findings of one analysis. The public `Network` adds ways to show them."""

    def __init__(self, tests: pd.DataFrame, nodes: pd.DataFrame, findings: Findings) -> None:
        self.tests = tests
        self.nodes = nodes
        self._findings = findings

    @cached_property
    def edges(self) -> pd.DataFrame:
        """The rows of `tests` that the procedure discovers, strongest first."""
        found = self.tests[self.tests[self.procedure]]
        return found.sort_values("t", key=abs, ascending=False, kind="stable", ignore_index=True)

    @property
    def threshold(self) -> float:
        """The critical |t|."""
        return self._findings.headline.threshold

    @property
    def procedure(self) -> Procedure:
        return self._findings.procedure

    @property
    def q(self) -> float:
        return self._findings.q

    @property
    def lags(self) -> int:
        return self._findings.lags

    def to_networkx(self) -> "nx.DiGraph":
        """One arrow a pair, carrying its strongest lag's row; `lags` lists every lag found."""
        import networkx as nx

        graph = nx.DiGraph(procedure=self.procedure, q=self.q, threshold=self.threshold)
        for node in self.nodes.to_dict("records"):
            graph.add_nodes_from([(node.pop("name"), node)])
        lags: dict[tuple[str, str], list[int]] = {}
        for edge in self.edges.to_dict("records"):
            pair = edge.pop("source"), edge.pop("target")
            if pair not in lags:
                graph.add_edges_from([(*pair, edge)])
            lags.setdefault(pair, []).append(edge["lag"])
        for pair, found in lags.items():
            graph.edges[pair]["lags"] = " ".join(map(str, sorted(found)))
        return graph


def findings_of(network: Result) -> Findings:
    """The full record, for the package's own use; it is not part of the public interface."""
    return network._findings
