"""The result of an analysis."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from ngc_engine.links import OPTIONAL_TABLES
from ngc_engine.network.findings import Findings
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Method, Procedure
from ngc_engine.steps import Ref

if TYPE_CHECKING:
    import networkx as nx


class Result:
    """The tables and findings of one analysis. The public `Network` adds ways to show them."""

    def __init__(
        self,
        tests: pd.DataFrame,
        nodes: pd.DataFrame,
        findings: Findings,
        further: Callable[[str], pd.DataFrame | None] | None = None,
        data: tuple[Ref[Panel], Method] | None = None,
    ) -> None:
        self.tests = tests
        self.nodes = nodes
        self._findings = findings
        self._further = further or dict[str, pd.DataFrame]().get  # gives one of OPTIONAL_TABLES
        self._data = data  # what it was estimated from

    @cached_property
    def leads(self) -> pd.DataFrame | None:
        """Which series predict which, given only the target's own history, strongest first.

        `direct` says that the pair is also an arrow, and `steady` that the lead survives the loss
        of any two years. `near_copy_of` names a stronger source, if one tells the same story. None
        if a stored run lacks leads.
        """
        return self._further("leads")

    @cached_property
    def group_edges(self) -> pd.DataFrame | None:
        """Which groups predict which series, strongest first; None if a stored run lacks them.

        `leader` is the member that carries most of an arrow. It is a description, not a test.
        """
        return self._further("group_edges")

    @cached_property
    def group_members(self) -> pd.DataFrame | None:
        """The group that each source was tested in, and whether clustering made it."""
        return self._further("group_members")

    @cached_property
    def same_period(self) -> pd.DataFrame | None:
        """Links within a period, which have no direction; None if a stored run lacks them."""
        return self._further("same_period")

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


def data_of(network: Result) -> tuple[Panel, Method]:
    assert network._data is not None
    return network._data[0].load(), network._data[1]


def descriptions_of(network: Result) -> dict[str, str]:
    return dict(zip(network.nodes["name"], network.nodes["description"], strict=True))


def labels_of(network: Result) -> dict[str, str]:
    return node_labels(network.nodes)


def node_labels(nodes: pd.DataFrame) -> dict[str, str]:
    """Each series in words: its description, unless that is missing or only adds a code."""
    described = zip(nodes["name"], nodes["description"], strict=True)
    words = {n: text if text and text.split(" (")[0] != n else n for n, text in described}
    uses = Counter(words.values())
    return {
        n: text if uses[text] == 1 or text == n else f"{text} ({n})" for n, text in words.items()
    }


def table_of(network: Result, name: str) -> pd.DataFrame | None:
    return network._further(name) if name in OPTIONAL_TABLES else getattr(network, name)


def tables_of(network: Result, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Those of `names` that it has."""
    tables = {name: table_of(network, name) for name in names}
    return {name: table for name, table in tables.items() if table is not None}


def paper_edges(network: Result) -> pd.DataFrame | None:
    """The paper's network, strongest first, if the run has it beside the robust one."""
    procedure, tests = findings_of(network).paper_procedure, network.tests
    if procedure is None or "q_value" not in tests:
        return None
    found = tests[tests[procedure]]
    found = found.assign(paper_only=found["q_value"] > network.q)
    # Programs may read the released columns by position, so later ones go last.
    found = found[sorted(found.columns, key=lambda name: name.startswith("effect"))]
    return found.sort_values(
        "debiased_t", key=abs, ascending=False, kind="stable", ignore_index=True
    )
