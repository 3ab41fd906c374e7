"""Publishers and their vintages. Each source is declared in one record, a `Source`.

`registry` lists and fetches them, and imports no pandas for stored bytes. `preparing` makes the
panel.
"""

from __future__ import annotations

import csv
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
PANEL_OPTIONS = (
    RULE_OPTIONS
    | ADDING_OPTIONS
    | {"start", "end", "series", "exclude", "codes", "groups", "outliers"}
)
FILE_OPTIONS = frozenset({"member", "sheet", "encoding", "decimal", "date_order", "missing"})


@dataclass(frozen=True)
class Access:
    """What the caller lends to a download."""

    progress: Progress | None = None
    api_key: Callable[[], str | None] | None = None


Fetch = Callable[[Settings, Vintages, Access], Fetched]


@dataclass(frozen=True)
class Releases:
    """A new vintage every month."""

    first: str
    latest: Callable[[], str]  # asks the publisher
    download: Fetch  # from the publisher, even if the vintage is stored


@dataclass(frozen=True)
class Source:
    title: str
    options: frozenset[str]  # the `Selection` fields that it honours; setting any other is refused
    fetch: Fetch
    restore: Callable[[RawFile, Vintages, Access], None]
    read: Callable[[Inputs, Settings, Vintages], Levels]  # from stored bytes and settings alone
    recipe: Recipe = Recipe()
    choices: Callable[[Settings], Settings] = lambda settings: settings  # as the panel takes them
    releases: Releases | None = None


@cache
def catalogue(name: str) -> tuple[dict[str, str], ...]:
    text = (Path(__file__).parent / f"{name}.csv").read_text(encoding="utf-8")
    return tuple(csv.DictReader(text.splitlines()))
