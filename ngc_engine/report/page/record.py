"""A link's record over the vintages before a run."""

from collections.abc import Sequence
from dataclasses import dataclass

from ngc_engine.links import ARROWS
from ngc_engine.links.found import Found
from ngc_engine.runs.run import Run

MOST_VINTAGES = 12
_MARKS = {1.0: "+", -1.0: "-", 0.0: "0"}


@dataclass(frozen=True)
class Earlier:
    """What one earlier vintage found."""

    vintage: str
    links: dict[str, Found]
    paper_arrows: frozenset[tuple[str, ...]] = frozenset()

    @classmethod
    def of(cls, run: Run) -> "Earlier":
        paper = run.optional_table("paper_edges")
        pairs = [] if paper is None else paper[list(ARROWS.ends)].to_numpy().tolist()
        return cls(run.manifest.vintage, run.links(), frozenset(map(tuple, pairs)))

    def marks(self, kind: str, ends: Sequence[Sequence[str]]) -> list[str]:
        """+ or - if found, p if only by the paper's procedure, 0 if not, a space if not tested."""
        if kind not in self.links:
            return [" "] * len(ends)
        paper = self.paper_arrows if kind == ARROWS.name else frozenset()
        return [
            "p" if not mark and tuple(link) in paper else _MARKS.get(mark, " ")
            for link, mark in zip(ends, self.links[kind].marks(ends).tolist(), strict=True)
        ]


def records(earlier: Sequence[Earlier], kind: str, ends: Sequence[Sequence[str]]) -> list[str]:
    """For each link, a mark for each vintage."""
    return list(map("".join, zip(*(each.marks(kind, ends) for each in earlier), strict=True)))
