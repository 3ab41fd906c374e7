"""Publishers and their vintages. Each source is declared in one class, a `Source`.

`registry` lists and fetches them, and imports no pandas for stored bytes. `preparing` makes the
panel.
"""

from __future__ import annotations

import csv
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ngc_engine.data import Recipe
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.data.reading.levels import Levels

Inputs = tuple[RawFile, ...]
Progress = Callable[[str, int, int | None], None]  # label, bytes done, bytes in all

# Every source takes these, since all older manifests hold them at their former values.
RULE_OPTIONS = frozenset({"reading_rules", "auto_outliers"})
# Settings that `panel.build` honours, and those that the table reader does.
ADDING_OPTIONS = frozenset({"add", "aggregate"})
_CHOOSING_OPTIONS = frozenset(
    {"start", "end", "last", "series", "exclude", "codes", "groups", "outliers"}
)
PANEL_OPTIONS = RULE_OPTIONS | ADDING_OPTIONS | _CHOOSING_OPTIONS
FILE_OPTIONS = frozenset({"member", "sheet", "encoding", "decimal", "date_order", "missing"})


@dataclass(frozen=True)
class Access:
    """What the caller lends to a download."""

    progress: Progress | None = None
    api_key: Callable[[], str | None] | None = None


class Source(ABC):
    title: str
    options: frozenset[str]  # the `Selection` fields that it honours; setting any other is refused
    recipe = Recipe()

    @abstractmethod
    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched: ...

    @abstractmethod
    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None: ...

    @abstractmethod
    def read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        """From stored bytes and settings alone."""

    def choices(self, settings: Settings) -> Settings:
        """As the panel takes them."""
        return settings


@cache
def catalogue(name: str) -> tuple[dict[str, str], ...]:
    text = (Path(__file__).parent / f"{name}.csv").read_text(encoding="utf-8")
    return tuple(csv.DictReader(text.splitlines()))
