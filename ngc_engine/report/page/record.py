"""A link's record over the vintages before a run."""

from collections.abc import Sequence
from dataclasses import dataclass

from ngc_engine.runs.run import Run

MOST_VINTAGES = 12
# A table, and its columns for the two ends and the sign. Later tables overwrite earlier ones.
_TABLES = {
    "paper_edges": ("arrow", "source", "target", None),
    "edges": ("arrow", "source", "target", "t"),
    "group_edges": ("group", "source_group", "target", "leader_t"),
    "same_period": ("same", "first", "second", "t"),
}
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Earlier:
    """What one earlier vintage found."""

    vintage: str
    series: frozenset[str]
    kinds: frozenset[str]
    marks: dict[tuple[str, str, str], str]

    @classmethod
    def of(cls, run: Run) -> "Earlier":
        marks, kinds = {}, set()
        for table, (kind, start, end, sign) in _TABLES.items():
            if f"{table}.parquet" in run.manifest.outputs:
                kinds.add(kind)
            for row in reversed(run.first_rows(table, _MOST_ROWS)):  # the strongest lag last
                mark = "p" if sign is None else "+" if row[sign] > 0 else "-"
                marks[_key(kind, row[start], row[end])] = mark
        series = frozenset(row["name"] for row in run.first_rows("nodes", _MOST_ROWS))
        return cls(run.manifest.vintage, series, frozenset(kinds), marks)

    def mark(self, kind: str, start: str, end: str) -> str:
        """+ or - if found, p if only by the paper's procedure, 0 if not, a space if not tested."""
        is_tested = kind in self.kinds and self.series >= {end, end if kind == "group" else start}
        return self.marks.get(_key(kind, start, end), "0" if is_tested else " ")


def records(earlier: Sequence[Earlier], kind: str, ends: Sequence[Sequence[str]]) -> list[str]:
    """For each link, a mark for each vintage."""
    return ["".join(each.mark(kind, *pair) for each in earlier) for pair in ends] if earlier else []


def _key(kind: str, start: str, end: str) -> tuple[str, str, str]:
    return (kind, min(start, end), max(start, end)) if kind == "same" else (kind, start, end)
