"""Leads counted by the groups at their ends, since hundreds of lines would be a hairball."""

from collections import Counter
from dataclasses import dataclass

from ngc_engine.network.result import Result
from ngc_engine.report.layout import NO_GROUP, group_colours

FEW_LEADS = 30  # so many can be drawn one by one
MOST_GROUPS = 14  # along a side


@dataclass(frozen=True)
class LeadGrid:
    sources: list[str]  # groups, in rows
    targets: list[str]  # in columns
    counts: list[list[int]]
    shades: list[list[float]]  # the share of the cell's pairs that lead, over the largest share
    left_out: int  # leads, of groups that did not fit


def lead_grid(network: Result) -> LeadGrid | None:
    """None if the leads are few, or the series are not in groups."""
    leads, nodes = network.leads, network.nodes
    if leads is None or len(leads) <= FEW_LEADS or nodes["group"].nunique() < 2:
        return None
    home = {n: group or NO_GROUP for n, group in zip(nodes["name"], nodes["group"], strict=True)}
    ends = [leads[end].map(home) for end in ("source", "target")]
    tested = [set(network.tests[end].unique()) for end in ("source", "target")]
    sizes = [Counter(map(home.get, names)) for names in (*tested, tested[0] & tested[1])]
    order = [group or NO_GROUP for group in group_colours(nodes["group"])]

    def busiest(side: int) -> list[str]:
        found, present = Counter(ends[side]), [group for group in order if sizes[side][group]]
        kept = sorted(present, key=lambda group: -found[group])[:MOST_GROUPS]
        return [group for group in present if group in kept]

    rows, columns, found = busiest(0), busiest(1), Counter(zip(*ends, strict=True))
    shares = {
        (a, b): count / (sizes[0][a] * sizes[1][b] - sizes[2][a] * (a == b))
        for (a, b), count in found.items()
    }
    counts, largest = [[found[a, b] for b in columns] for a in rows], max(shares.values())
    shades = [[round(shares.get((a, b), 0) / largest, 3) for b in columns] for a in rows]
    return LeadGrid(rows, columns, counts, shades, len(leads) - sum(map(sum, counts)))


def grid_note(grid: LeadGrid) -> str:
    note = (
        "Each number counts leads. The darker a cell, the larger the share of its pairs that lead."
    )
    return note + f" {grid.left_out:,} leads of other groups are left out." * bool(grid.left_out)
