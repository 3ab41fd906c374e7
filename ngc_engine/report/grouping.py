"""Series and links by group: the colours and order that every picture shares, and their counts.

Group arrows are gathered by the group that they reach.
"""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import cycle

import pandas as pd

from ngc_engine.network.result import Result, labels_of

POSITIVE, NEGATIVE = "#1f62a8", "#d1500f"
INK, MUTED, FAINT = "#1c2430", "#5b6675", "#e3e7ec"
# Paul Tol's muted scheme, for colour-blind readers, with light and dark colours alternating.
_GROUP_COLOURS = (
    *("#332288", "#ddcc77", "#117733", "#cc6677", "#88ccee", "#882255", "#44aa99", "#999933"),
    *("#aa4499", "#bbbbbb", "#663333", "#ffaabb"),
)
_UNGROUPED_COLOUR = "#56657a"
NO_GROUP = "No group"

FEW_LEADS = 30  # so many can be drawn one by one


def group_colours(groups: Iterable[str]) -> dict[str, str]:
    """In alphabetical order, the empty name last."""
    names = sorted(set(groups), key=lambda name: (not name, _padded(name), name))
    colours = zip(names, cycle(_GROUP_COLOURS))
    return {name: colour if name else _UNGROUPED_COLOUR for name, colour in colours}


def by_group(nodes: pd.DataFrame) -> pd.DataFrame:
    """Within a group, series keep the panel's order."""
    rank = {name: place for place, name in enumerate(group_colours(nodes["group"]))}
    return nodes.sort_values(
        "group", key=lambda column: column.map(rank), kind="stable", ignore_index=True
    )


def _padded(name: str) -> str:
    """Sorts "Region 2" before "Region 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name.casefold())


def given_groups(network: Result, unnamed: str = "") -> dict[str, str]:
    """Each series' group as it came with the data, or `unnamed` if it had none."""
    return {name: group or unnamed for name, group in network.nodes[["name", "group"]].values}


def homes(network: Result) -> dict[str, str]:
    """Each series' group as it was tested. One that was no source keeps the group it was given."""
    given, members = given_groups(network, NO_GROUP), network.group_members
    if members is None:
        return given
    return given | dict(zip(members["name"], members["group"], strict=True))


def group_labels(network: Result) -> dict[str, str]:
    """A cluster goes by its central member, and a series that stands alone by its own label."""
    labels, members = labels_of(network), network.group_members
    named = {group: group for group in homes(network).values()}
    if members is None:
        return named
    given = set(network.nodes["group"])
    for group, size in members["group"].value_counts().items():
        if group not in given:
            label = labels.get(str(group), str(group))
            named[str(group)] = label if size == 1 else f"{label} and {size - 1} like it"
    return named


def source_labels(network: Result) -> dict[str, str]:
    """As a source, a group is only those of its members that were tested."""
    named, members = group_labels(network), network.group_members
    if members is None:
        return named
    labels, sizes = labels_of(network), Counter(network.nodes["group"])
    for group, tested in members.groupby("group")["name"].agg(list).items():
        if len(tested) < sizes[group]:
            some = labels[tested[0]] if len(tested) == 1 else f"{len(tested)} of {sizes[group]}"
            named[str(group)] = f"{group} ({some})"
    return named


def bands(network: Result) -> Counter[tuple[str, str]]:
    """How many arrows run from each group into the series of each. The strongest's comes first."""
    if network.group_edges is None:
        return Counter()
    home, ends = homes(network), network.group_edges[["source_group", "target"]].values
    return Counter((source, home[target]) for source, target in ends)
