"""What a source's fetching module provides. Importing one must not import pandas or numpy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ngc_engine.settings import Settings
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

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


class Source(Protocol):
    """A module that turns settings into stored files."""

    @property
    def OPTIONS(self) -> frozenset[str]:  # noqa: N802
        """The `Selection` fields it honours. Setting any other is refused."""

    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched: ...

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None: ...


@runtime_checkable
class Monthly(Protocol):
    """A source with a new vintage every month."""

    @property
    def FIRST_VINTAGE(self) -> str: ...  # noqa: N802

    def latest_vintage(self) -> str: ...
