"""What each table and column means, from glossary.csv.

A row there with no column describes its tables, and a row with no tables holds for any other
table. The column * stands for all those that are named after a series.
"""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

EACH_SERIES = "*"


@dataclass(frozen=True)
class Entry:
    holds: str  # series or text; empty for numbers, flags and dates
    meaning: str


@cache
def _entries() -> dict[tuple[str, str], Entry]:
    rows = csv.DictReader(Path(__file__).with_suffix(".csv").read_text("utf-8").splitlines())
    return {
        (table, row["column"]): Entry(row["holds"], row["meaning"])
        for row in rows
        for table in row["tables"].split() or [""]
    }


def described_tables() -> dict[str, str]:
    """The most useful first."""
    return {table: entry.meaning for (table, column), entry in _entries().items() if not column}


def entries_for(table: str, columns: list[str], series: set[str]) -> dict[str, Entry]:
    """A column that a later release wrote, and this one does not know, has no meaning."""
    known = _entries()
    each = known.get((table, EACH_SERIES))

    def entry(column: str) -> Entry:
        if each and column in series:
            return each
        name = column.rstrip("_")  # which is added where a series has the column's name
        return known.get((table, name)) or known.get(("", name)) or Entry("", "")

    return {column: entry(column) for column in columns}


def is_wide(table: str) -> bool:
    return (table, EACH_SERIES) in _entries()
