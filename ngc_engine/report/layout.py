"""The colours and the order of series, which every picture shares."""

import re
from collections.abc import Iterable
from itertools import cycle

import pandas as pd

POSITIVE, NEGATIVE = "#1f62a8", "#d1500f"
INK, MUTED, FAINT = "#1c2430", "#5b6675", "#e3e7ec"
GRID = "#0f4c4c"  # counts have no sign, so this is neither of the colours of signs
# Paul Tol's muted scheme, for colour-blind readers, with light and dark colours alternating.
_GROUP_COLOURS = (
    *("#332288", "#ddcc77", "#117733", "#cc6677", "#88ccee", "#882255", "#44aa99", "#999933"),
    *("#aa4499", "#bbbbbb", "#663333", "#ffaabb"),
)
_UNGROUPED_COLOUR = "#56657a"
NO_GROUP = "No group"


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
