"""Where each series goes in the picture of main leads, for the figure and for the page alike.

Main leads form nearly a forest. Each series stands to the right of its strongest leader, and every
label has a place of its own on a grid, so that none can overlap another.
"""

import textwrap
from dataclasses import dataclass

from ngc_engine.network.result import Result, labels_of
from ngc_engine.report.text.leads import main_leads_of

COLUMNS = 6
LETTERS = 24  # to a line, in one column
_MOST_LEADS = 200


@dataclass(frozen=True)
class Place:
    name: str
    column: int
    row: float  # of the label's middle, in lines
    lines: list[str]


@dataclass(frozen=True)
class Branch:
    source: str
    target: str
    is_positive: bool
    is_further: bool  # it joins two series that other leads have placed


@dataclass(frozen=True)
class Forest:
    places: list[Place]
    branches: list[Branch]
    rows: float
    left_out: int
    columns: int = COLUMNS


def forest_of(network: Result) -> Forest:
    every, labels = main_leads_of(network), labels_of(network)
    leads, parents = every[:_MOST_LEADS], dict[str, str]()
    children: dict[str, list[str]] = {row[end]: [] for row in leads for end in ("source", "target")}

    def ancestors(name: str) -> list[str]:
        return [name, *ancestors(parents[name])] if name in parents else [name]

    def depth(name: str) -> int:
        return 1 + max(map(depth, children[name]), default=0)

    def size(name: str) -> int:
        return 1 + sum(map(size, children[name]))

    for source, target in ((row["source"], row["target"]) for row in leads):
        above = ancestors(source)
        if target not in parents and target not in above and len(above) + depth(target) <= COLUMNS:
            parents[target] = source
            children[source].append(target)

    places: list[Place] = []

    def place(name: str, column: int, top: float) -> float:
        """Returns where its rows end. A leaf has more room, with nothing to its right."""
        room = LETTERS * (1 if children[name] else COLUMNS - column)
        lines = textwrap.wrap(labels[name], room, max_lines=3, placeholder="…") or [""]
        end = top
        for child in sorted(children[name], key=size):
            end = place(child, column + 1, end)
        end = max(end, top + len(lines) + 0.25)
        places.append(Place(name, column, (top + end) / 2, lines))
        return end

    rows = 0.0
    for root in sorted((n for n in children if n not in parents), key=size, reverse=True):
        rows = place(root, 0, rows) + 0.5
    branches = [
        Branch(
            row["source"], row["target"], row["t"] > 0, parents.get(row["target"]) != row["source"]
        )
        for row in leads
    ]
    return Forest(places, branches, rows, len(every) - len(leads))


def forest_note(forest: Forest) -> str:
    rest = f" The {forest.left_out:,} weakest are left out." if forest.left_out else ""
    return (
        "Each series stands to the right of its strongest main leader, and faint lines are further "
        "main leads. A main lead adds to its target's others. It need not be direct, or a "
        f"cause.{rest}"
    )
