"""The result of an analysis: its tables, their files, and its links as compared across runs."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.data.panel.model import Panel
from ngc_engine.execution import Ref
from ngc_engine.network import KINDS, LINK_TABLES, OPTIONAL_TABLES, Findings, Kind
from ngc_engine.settings import Method, Procedure

if TYPE_CHECKING:
    import networkx as nx

# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_CONTROL_PICTURES = 0x2400

_Ends = tuple[str, str]
SUMMARY_COLUMNS = ["source", "target", "found", "possible", "persistence"]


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

        `main` marks the main leads, and `behind` names the main leader that accounts for most of
        another. `direct` says that the pair is also an arrow. None if a stored run lacks leads.
        """
        return self._further("leads")

    @cached_property
    def main_leads(self) -> pd.DataFrame | None:
        """The leads that add to their target's other main leads; None if a stored run lacks them.

        The columns that start with `t_` are checks: in the years before the window, in the last ten
        years, without the episodes, and given the common factors. `surprise` is the source's
        latest, and `to_come` what its last few have yet to pass on, `horizon` periods from now.
        """
        return self._further("main_leads")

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
        """Links within a period, which have no direction; None if a stored run lacks them.

        `identity` marks those, as of a total and its parts, that are probably true by construction.
        """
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


def write_tests(network: Result, stream: BinaryIO) -> None:
    network.tests.to_parquet(stream, index=False)


def table_files(network: Result) -> dict[str, bytes]:
    tables = {"nodes": network.nodes, **tables_of(network, LINK_TABLES)}
    if (paper := paper_edges(network)) is not None:
        tables["paper_edges"] = paper
    return {
        **{f"{name}.csv": csv_bytes(table) for name, table in tables.items()},
        **{f"{name}.parquet": table.to_parquet(index=False) for name, table in tables.items()},
        "network.graphml": _graphml(network),
    }


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The table without its index, in a form that a spreadsheet opens safely and legibly."""
    safe = frame.copy()
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            risky = [cell for cell in column.unique() if _inert(cell) is not cell]
            safe[name] = column.map(_inert) if risky else column
    text = safe.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    # Excel reads UTF-8 only after a byte order mark, which other readers are better off without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_written(cell: str) -> str:
    """A cell of `csv_bytes` without the apostrophe that was put before it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def xml_text(text: str) -> str:
    """Swap the control characters that XML cannot hold for their visible symbols."""
    return _FORBIDDEN_IN_XML.sub(
        lambda found: chr(min(_CONTROL_PICTURES + ord(found[0]), 0xFFFD)), text
    )


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _graphml(network: Result) -> bytes:
    import networkx as nx

    # Not write_graphml, whose bytes depend on whether lxml is installed.
    stream, writer = io.BytesIO(), nx.GraphMLWriter(network.to_networkx(), named_key_ids=True)
    flags = {key.get("id") for key in writer.xml.iter("key") if key.get("attr.type") == "boolean"}
    for cell in writer.xml.iter("data"):
        if cell.get("key") in flags:
            cell.text = cell.text.lower()  # networkx writes Python's spelling, not the schema's
    writer.dump(stream)
    return xml_text(stream.getvalue().decode()).encode()


@dataclass(frozen=True)
class Found:
    kind: Kind
    signs: dict[_Ends, int]  # strongest first
    sources: frozenset[str]  # all that could have been an end
    targets: frozenset[str]

    @classmethod
    def of(
        cls, kind: Kind, table: pd.DataFrame, sources: Iterable[str], targets: Iterable[str]
    ) -> "Found":
        """`table` has the strongest first, so a pair takes the sign of its strongest lag."""
        signs: dict[_Ends, int] = {}
        statistics = table[kind.sign].tolist() if kind.sign else [1] * len(table)
        for start, end, t in zip(*(table[n].tolist() for n in kind.ends), statistics, strict=True):
            if start != end or kind.members:
                signs.setdefault(_known_as(kind, start, end), 1 if t > 0 else -1)
        return cls(kind, signs, frozenset(sources), frozenset(targets))

    def tests(self, start: str, end: str) -> bool:
        is_reversed = not self.kind.is_directed and end in self.sources and start in self.targets
        return is_reversed or (start in self.sources and end in self.targets)

    def marks(self, links: Iterable[Sequence[str]]) -> Floats:
        """The sign of each link, 0 if it was not found, and NaN if it was not tested."""
        keys = (_known_as(self.kind, *link) for link in links)
        return np.array(
            [self.signs.get(k) or (0 if self.tests(*k) else np.nan) for k in keys], float
        )


def found_links(table_of: Callable[[str], pd.DataFrame | None], method: Method) -> dict[str, Found]:
    """By the name of each kind whose tables `table_of` gives."""
    nodes, found = table_of("nodes"), {}
    assert nodes is not None
    sources, targets = (
        list(chosen or nodes["name"]) for chosen in (method.sources, method.targets)
    )
    for kind in KINDS.values():
        if (table := table_of(kind.name)) is not None:
            members = table_of(kind.members) if kind.members else None
            starts = sources if members is None else members["group"]
            found[kind.name] = Found.of(kind, table, starts, targets)
    return found


def _known_as(kind: Kind, start: str, end: str) -> _Ends:
    return (start, end) if kind.is_directed or start < end else (end, start)


def persistence(found: Mapping[str, Found]) -> pd.DataFrame:
    """A row for each link ever found, most persistent first, and of equals the strongest.

    `found` goes by label, oldest first. After SUMMARY_COLUMNS comes a column for each label: +1 or
    -1 for the link's sign, 0 where it was not found, and missing where it was not tested.
    """
    newest_first = list(found.values())[::-1]
    links = list(dict.fromkeys(link for each in newest_first for link in each.signs))
    marks = pd.DataFrame({label: each.marks(links) for label, each in found.items()}, dtype="Int8")
    table = pd.DataFrame(links, columns=SUMMARY_COLUMNS[:2], dtype="str").assign(
        found=marks.abs().sum(axis="columns").astype(int), possible=marks.count(axis="columns")
    )
    table["persistence"] = table["found"] / table["possible"]
    table = pd.concat([table, marks], axis="columns")
    order = ["found", "persistence"]
    return table.sort_values(order, ascending=False, kind="stable", ignore_index=True)


def persistence_tables(links: Mapping[str, Mapping[str, Found]]) -> dict[str, pd.DataFrame]:
    """The persistence of each kind, over the labels whose `found_links` have it."""
    by_kind = {
        kind: {label: each[kind] for label, each in links.items() if kind in each} for kind in KINDS
    }
    return {kind: persistence(found) for kind, found in by_kind.items() if found}


def signs_of(table: pd.DataFrame) -> Floats:
    """(links, labels) from a table of `persistence`, with NaN where a link was not tested."""
    return table.iloc[:, len(SUMMARY_COLUMNS) :].to_numpy(float, na_value=np.nan)
