"""The links that a run found and those it could have found, to be compared across runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.links import KINDS, Kind
from ngc_engine.settings import Method

Ends = tuple[str, str]


@dataclass(frozen=True)
class Found:
    kind: Kind
    signs: dict[Ends, int]  # strongest first
    sources: frozenset[str]  # all that could have been an end
    targets: frozenset[str]

    @classmethod
    def of(
        cls, kind: Kind, table: pd.DataFrame, sources: Iterable[str], targets: Iterable[str]
    ) -> "Found":
        """`table` has the strongest first, so a pair takes the sign of its strongest lag."""
        signs: dict[Ends, int] = {}
        for start, end, t in zip(
            *(table[n].tolist() for n in (*kind.ends, kind.sign)), strict=True
        ):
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


def _known_as(kind: Kind, start: str, end: str) -> Ends:
    return (start, end) if kind.is_directed or start < end else (end, start)
