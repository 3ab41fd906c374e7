"""Where series sit on the ring, and their colours.

Places depend on the series and their groups alone, never on the links, so that the figures of two
vintages can be compared by eye.
"""

import re
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ngc_engine.arrays import Floats

Points = NDArray[np.complex128]

POSITIVE, NEGATIVE = "#1f62a8", "#d1500f"
INK, MUTED, FAINT = "#1c2430", "#5b6675", "#e3e7ec"
# Paul Tol's muted scheme, for colour-blind readers, with light and dark colours alternating.
_GROUP_COLOURS = (
    *("#332288", "#ddcc77", "#117733", "#cc6677", "#88ccee", "#882255", "#44aa99", "#999933"),
    *("#aa4499", "#bbbbbb", "#663333", "#ffaabb"),
)
_UNGROUPED_COLOUR = "#56657a"
_GAP_SHARE = 0.012  # of the series, between two groups


@dataclass(frozen=True)
class Group:
    name: str  # empty when no series has a group
    colour: str
    start: int  # places on the ring, as a slice
    stop: int


@dataclass(frozen=True)
class Ring:
    nodes: pd.DataFrame  # clockwise from the top
    groups: tuple[Group, ...]

    @classmethod
    def of(cls, nodes: pd.DataFrame) -> "Ring":
        """Groups in alphabetical order, the ungrouped last; series in the panel's order."""
        names = sorted(set(nodes["group"]), key=lambda name: (not name, _padded(name), name))
        rank = {name: place for place, name in enumerate(names)}
        ordered = nodes.sort_values("group", key=lambda column: column.map(rank), kind="stable")
        sizes, groups, start = nodes["group"].value_counts(), [], 0
        for name, colour in zip(names, cycle(_GROUP_COLOURS)):
            stop = start + int(sizes[name])
            label = name or ("No group" if len(names) > 1 else "")
            groups.append(Group(label, colour if name else _UNGROUPED_COLOUR, start, stop))
            start = stop
        return cls(ordered.reset_index(drop=True), tuple(groups))

    def places(self, names: "pd.Series[str]") -> NDArray[np.intp]:
        # Factorising first looks up each name once, not once for each of a million rows.
        codes, distinct = pd.factorize(names)
        return np.asarray(pd.Index(self.nodes["name"]).get_indexer(distinct)[codes])

    @property
    def membership(self) -> NDArray[np.intp]:
        """Each place's position in `groups`."""
        return np.repeat(np.arange(len(self.groups)), [g.stop - g.start for g in self.groups])

    @property
    def gap(self) -> float:
        """The space between two groups, in places."""
        series, groups = len(self.nodes), len(self.groups)
        return 0 if groups == 1 else min(max(_GAP_SHARE * series, 0.4), 0.2 * series / groups)

    @property
    def step(self) -> float:
        """The angle between neighbours."""
        return 2 * np.pi / (len(self.nodes) + self.gap * len(self.groups))

    @property
    def angles(self) -> Floats:
        """Radians clockwise from the top."""
        places = np.arange(len(self.nodes)) + 0.5 + self.gap * (self.membership + 0.5)
        return np.asarray(places * self.step)


def _padded(name: str) -> str:
    """Sorts "Region 2" before "Region 10"."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name.casefold())


def on_circle(angles: Floats | float) -> Points:
    return np.asarray(np.sin(angles) + 1j * np.cos(angles))


def control_points(start: Floats, end: Floats) -> tuple[Points, Points]:
    """The inner points of cubic curves between angles on the unit circle.

    Far links dip deeper. The curve is lopsided, so the two arrows of a pair do not coincide.
    """
    turn = (end - start + np.pi) % (2 * np.pi) - np.pi
    reach = 0.84 - 0.66 * np.sqrt(np.abs(turn) / np.pi) + 0.035 * np.sign(turn)
    return reach * on_circle(start + 0.04 * turn), 0.88 * reach * on_circle(end - 0.3 * turn)
