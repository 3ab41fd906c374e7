"""What a picture of a network holds: two columns of names, and the lines between them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, TypeVar

import pandas as pd

from ngc_engine.network.result import Result, labels_of
from ngc_engine.report import grouping
from ngc_engine.report.grouping import FEW_LEADS, MUTED, NEGATIVE, NO_GROUP, POSITIVE, group_colours
from ngc_engine.report.text import wording
from ngc_engine.report.text.leads import lead_table

T = TypeVar("T")
End = tuple[int, str]  # a column, and a name in it
Kind = Literal["positive", "negative", "same period", "band"]
_Link = tuple[str, str, Kind, bool]

_MOST_SERIES = 130
MOST_LINES = 1500
_MOST_GROUPS = 60  # in the two columns together
_COLOURS = {"positive": POSITIVE, "negative": NEGATIVE, "same period": MUTED}


@dataclass(frozen=True)
class Part:
    """What to draw."""

    series: frozenset[str] = frozenset()  # only links that touch these, if any
    top: int | None = None
    paper_only: bool = True
    same_period: bool = False
    unlinked: bool = False
    main: bool = False  # the leads as the forest of main ones


@dataclass(frozen=True)
class Row:
    name: str | None  # None for a heading
    label: str
    colour: str
    is_faint: bool = False
    note: str = ""  # in small print, under the label


@dataclass(frozen=True)
class Line:
    start: End
    end: End
    kind: Kind
    colour: str
    is_faint: bool = False
    reach: int = 1


@dataclass(frozen=True)
class Scene:
    columns: tuple[list[Row], list[Row]]
    lines: list[Line]  # most important first
    wanted: int  # lines, before the limits
    name: str  # of its lines, in an SVG


def series_scene(network: Result, part: Part) -> Scene:
    wanted = _links(network, part)
    links = _fitting(wanted[: part.top][:MOST_LINES], _MOST_SERIES, lambda link: link[:2])
    nodes, labels = grouping.by_group(network.nodes), labels_of(network)
    shown = {name for link in links for name in link[:2]} | part.series
    nodes = nodes if part.unlinked else nodes[nodes["name"].isin(shown)]
    firm = {name for *ends, _, is_faint in links if not is_faint for name in ends}
    busy = Counter(nodes["group"][nodes["name"].isin(firm)])  # the finding comes first
    nodes = nodes.sort_values("group", key=lambda at: -at.map(busy).astype(int), kind="stable")
    side, colours = _sides(nodes, links), group_colours(network.nodes["group"])
    has_groups = any(colours)
    columns: tuple[list[Row], list[Row]] = [], []
    for at, column in enumerate(columns):
        members = [(n, g) for n, g in nodes[["name", "group"]].values.tolist() if side[n] == at]
        for group, run in groupby(members, key=lambda member: member[1]):
            column += [Row(None, group or NO_GROUP, colours[group])] * has_groups
            column += [Row(n, labels[n], colours[group], n not in firm) for n, _ in run]
    lines = [
        Line((side[a], a), (side[b], b), kind, _COLOURS[kind], is_faint)
        for a, b, kind, is_faint in links
    ]
    return Scene(columns, lines, len(wanted), "links")


def group_scene(network: Result, part: Part) -> Scene:
    home, labels = grouping.homes(network), grouping.group_labels(network)
    chosen, colours = {home[name] for name in part.series}, group_colours(labels)
    colours |= group_colours(network.nodes["group"])
    reach = grouping.bands(network)
    wanted = [band for band in reach if not chosen or chosen & set(band)]
    lines = [Line((0, a), (1, b), "band", colours[a], reach=reach[a, b]) for a, b in wanted]
    lines = _fitting(lines[: part.top], _MOST_GROUPS, lambda line: (line.start, line.end))
    ends = {end for line in lines for end in (line.start, line.end)}
    left, right = (
        [Row(name, words[name], colour) for name, colour in colours.items() if (at, name) in ends]
        for at, words in enumerate([grouping.source_labels(network), labels])
    )
    return Scene((left, right), lines, len(wanted), "bands")


def lead_scene(network: Result, part: Part) -> Scene:
    """Sources on the left and targets on the right, with each other lead behind its main one.

    Of chosen series it shows what leads them or, if nothing does, what they lead.
    """
    leads = [] if network.leads is None else lead_table(network).to_dict("records")
    if part.series:
        into, out = ([n for n in leads if n[end] in part.series] for end in ("target", "source"))
        leads = into or out
    pairs = {(lead["source"], lead["target"]) for lead in leads}
    copies = Counter((lead["behind"], lead["target"]) for lead in leads)
    wanted = [lead for lead in leads if (lead["behind"], lead["target"]) not in pairs]
    drawn = wanted[: min(part.top or FEW_LEADS, _MOST_SERIES)]
    targets = list(dict.fromkeys(lead["target"] for lead in drawn))
    by_target = sorted(drawn, key=lambda lead: targets.index(lead["target"]))  # fewer crossings
    sources = list(dict.fromkeys(lead["source"] for lead in by_target))
    notes: dict[End, str] = {}
    for lead in drawn if 1 in (len(sources), len(targets)) else []:
        alike = copies[lead["source"], lead["target"]]
        words = [
            lead["timing"],
            "directly" * lead["direct"],
            f"with {alike} behind it" * bool(alike),
        ]
        end = (0, lead["source"]) if len(targets) == 1 else (1, lead["target"])
        notes[end] = ", ".join(filter(None, words))
    labels, colours = labels_of(network), group_colours(network.nodes["group"])
    home = grouping.given_groups(network)
    left, right = (
        [Row(n, labels[n], colours[home[n]], note=notes.get((side, n), "")) for n in names]
        for side, names in enumerate([sources, targets])
    )
    lines = [
        Line((0, lead["source"]), (1, lead["target"]), _sign(lead["t"]), _COLOURS[_sign(lead["t"])])
        for lead in drawn
    ]
    return Scene((left, right), lines, len(wanted), "leads")


def _sign(t: float) -> Kind:
    return "positive" if t > 0 else "negative"


def _links(network: Result, part: Part) -> list[_Link]:
    links: list[_Link] = [
        (source, target, _sign(t), paper_only)
        for source, target, t, paper_only in wording.arrows(network).values.tolist()
        if part.paper_only or not paper_only
    ]
    if part.same_period and network.same_period is not None:
        pairs = network.same_period[["first", "second"]].values.tolist()
        links += [(first, second, "same period", False) for first, second in pairs]
    return [link for link in links if not part.series or part.series & set(link[:2])]


def _fitting(lines: list[T], most: int, ends_of: Callable[[T], Iterable[object]]) -> list[T]:
    """From the front, as many as have at most `most` ends."""
    named: set[object] = set()
    for count, line in enumerate(lines):
        named.update(ends_of(line))
        if len(named) > most:
            return lines[:count]
    return lines


def _sides(nodes: pd.DataFrame, links: Sequence[_Link]) -> Mapping[str, int]:
    """Left for a series that mostly leads, right for one that is mostly led.

    Faint arrows only break ties. The rest go, a group at a time, to the shorter column.
    """
    balance: Counter[str] = Counter()
    for source, target, kind, is_faint in links:
        weight = 0 if kind == "same period" else 1 if is_faint else MOST_LINES
        balance.update({source: weight, target: -weight})
    side = {name: int(net < 0) for name, net in balance.items() if net}
    sizes, rest = Counter(side.values()), [n for n in nodes.itertuples() if n.name not in side]
    for _, run in groupby(rest, key=lambda node: node.group or node.name):
        names, shorter = [str(node.name) for node in run], int(sizes[1] < sizes[0])
        side |= dict.fromkeys(names, shorter)
        sizes[shorter] += len(names)
    return side
