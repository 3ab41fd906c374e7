"""Group arrows, gathered by the group that they reach."""

from collections import Counter
from dataclasses import dataclass

from ngc_engine.network.result import Result, labels_of
from ngc_engine.report.layout import NO_GROUP


@dataclass(frozen=True)
class Band:
    """All the arrows from one group into the series of another, or of itself."""

    source: str
    target: str
    series: tuple[str, ...]


def homes(network: Result) -> dict[str, str]:
    """Each series' group as it was tested. One that was no source keeps the group it was given."""
    nodes, members = network.nodes, network.group_members
    given = {n: g or NO_GROUP for n, g in zip(nodes["name"], nodes["group"], strict=True)}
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


def bands(network: Result) -> list[Band]:
    """The one with the strongest arrow first."""
    if network.group_edges is None:
        return []
    home, reached = homes(network), dict[tuple[str, str], list[str]]()
    for source, target in network.group_edges[["source_group", "target"]].to_numpy().tolist():
        reached.setdefault((source, home[target]), []).append(target)
    return [Band(source, target, tuple(names)) for (source, target), names in reached.items()]
