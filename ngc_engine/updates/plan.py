"""What an update is asked to do, what it needs for that, and what it reports."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

from ngc_engine.runs.release_checks import Finding
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.provenance import Fetched
from ngc_engine.updates.remedies import Remedies


@dataclass(frozen=True)
class Request:
    remedies: Remedies
    attempts: int  # how often a gap is tried
    vintage: str | None = None  # the only month to deal with
    accept: bool = False
    dismiss: bool = False


class Work(Protocol):
    """The parts of an update that the pipeline runs as tasks."""

    def fetch(self, settings: Settings, *, stored: bool) -> Fetched: ...

    def restore(self, inputs: Inputs) -> list[str]: ...

    def check(self, inputs: Inputs, previous: Inputs, settings: Settings) -> list[Finding]: ...

    def publish(self, inputs: Inputs, settings: Settings) -> Run: ...

    def analyses(self) -> Iterable[Callable[[Run], object]]:
        """Each attaches a section to a month's run."""

    def announce_published(self, run: Run) -> None: ...

    def announce_rejected(self, settings: Settings, reasons: list[str]) -> None: ...


@dataclass
class Update:
    """What happened to one source."""

    source: str
    published: list[Run] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)  # the vintages that are still missing
