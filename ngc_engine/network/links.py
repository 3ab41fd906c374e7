"""Group arrows and same-period links in the shape of edges, to be compared across runs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.network.change import LinkChanges
from ngc_engine.network.result import Result


@dataclass(frozen=True)
class Links:
    table: pd.DataFrame  # source, target and t
    sources: frozenset[str]  # all that could have been an end
    targets: frozenset[str]

    def ends(self, other: "Links") -> dict[tuple[str, str], None]:
        """In order, those that `other` could have found too."""
        pairs = zip(self.table["source"], self.table["target"], strict=True)
        return {(a, b): None for a, b in pairs if a in other.sources and b in other.targets}


def links_of(network: Result) -> dict[str, Links]:
    """By the name of each table that the network has."""
    series, edges = frozenset(network.nodes["name"]), network.edges
    cross = edges.loc[edges["source"] != edges["target"], ["source", "target", "t"]]
    links = {"edges": Links(cross, series, series)}
    if network.group_edges is not None and network.group_members is not None:
        table = network.group_edges.rename(columns={"source_group": "source", "leader_t": "t"})
        links["group_edges"] = Links(table, frozenset(network.group_members["group"]), series)
    if (same := network.same_period) is not None:
        # A link with no direction is known by its two names in alphabetical order.
        ends = np.sort(same[["first", "second"]].to_numpy(), axis=1)
        table = same.assign(source=ends[:, 0], target=ends[:, 1])
        links["same_period"] = Links(table, series, series)
    return links


def link_changes(before: Links, after: Links) -> LinkChanges:
    old, new = before.ends(after), after.ends(before)
    return LinkChanges(
        kept=len(old.keys() & new.keys()),
        gained=tuple(link for link in new if link not in old),
        lost=tuple(link for link in old if link not in new),
    )
