"""The monthly series of one source in one output folder, and what updates made of each month."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime

from ngc_engine import months
from ngc_engine.runs.run import WORKBOOK, Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Frozen
from ngc_engine.store.files import Record, finish_writes, read_record, write_record

State = Literal["untried", "absent", "failed", "held"]

_PHRASES: dict[State, str] = {
    "untried": "not tried yet",
    "absent": "not at the publisher",
    "failed": "failed",
    "held": "held back",
}

# Months. A diff across more than this leads to a run made by hand, not to the same series.
LONGEST_GAP = 6


class Problem(Frozen):
    """Why a month is not published, or why its re-issue is not."""

    state: State = "untried"
    reason: str = ""
    attempts: int = 0
    given_up: bool = False
    dismissed: bool = False

    @property
    def is_retried(self) -> bool:
        return not (self.given_up or self.dismissed)

    @property
    def summary(self) -> str:
        outlook = "no longer tried" if self.given_up else "will be tried at the next update"
        return f"{_PHRASES[self.state]}; {'dismissed' if self.dismissed else outlook}"


class Failure(Frozen):
    time: AwareDatetime
    message: str


class Ledger(Record):
    published: dict[str, str] = {}  # vintage: run id  # noqa: RUF012
    # Published, but the diffs, `latest` and the event may still be to come.
    unsettled: tuple[str, ...] = ()
    problems: dict[str, Problem] = {}  # noqa: RUF012
    last_failure: Failure | None = None
    failing: bool = False  # whether that failure was the last update's

    @property
    def head(self) -> str | None:
        return max(self.published, default=None)

    @property
    def gaps(self) -> dict[str, Problem]:
        return {month: why for month, why in self.problems.items() if month not in self.published}

    def with_run(self, vintage: str, run_id: str) -> "Ledger":
        """The months that a run passes over become gaps."""
        passed = months.between(self.head or vintage, vintage)[1:-1]
        problems = dict.fromkeys(passed, Problem()) | self.problems
        published = dict(sorted((self.published | {vintage: run_id}).items()))
        changed = self.model_copy(update={"published": published, "problems": problems})
        return changed.with_problem(vintage, None)

    def with_problem(self, vintage: str, problem: Problem | None) -> "Ledger":
        problems = sorted({**self.problems, vintage: problem}.items())
        return self.model_copy(update={"problems": {month: why for month, why in problems if why}})

    def with_unsettled(self, vintage: str, is_unsettled: bool) -> "Ledger":
        others = [month for month in self.unsettled if month != vintage]
        return self.model_copy(update={"unsettled": (*others, *[vintage] * is_unsettled)})


@dataclass(frozen=True)
class Series:
    workspace: Workspace
    source: str

    def exists(self) -> bool:
        return self._path.exists() or self.workspace.site.latest_id(self.source) is not None

    def ledger(self) -> Ledger:
        """The stored ledger, put right by what the output folder holds."""
        stored = read_record(self._path, Ledger)
        ledger = self._without_lost_head(stored or Ledger())
        for run in reversed(list(self._unrecorded(ledger))):
            ledger = ledger.with_run(run.manifest.vintage, run.manifest.run_id)
        if stored is None and (head := ledger.head):  # the first release marked nothing
            for raw in self.workspace.vintages.official(self.source):
                if raw.vintage > head:
                    ledger = ledger.with_problem(raw.vintage, Problem())
        return ledger

    def edit(self, change: Callable[[Ledger], Ledger]) -> None:
        """Read just before writing, so that little can be lost to another update."""
        ledger = change(self.ledger())
        if ledger != (read_record(self._path, Ledger) or Ledger()):
            write_record(self._path, ledger)

    def recover(self) -> None:
        """Complete the writes of a killed command, and record what the folder shows."""
        for folder in self.workspace.site.folders(self.source):
            finish_writes(folder)
        self.edit(lambda ledger: ledger)
        if head := self.head():
            self.workspace.remember_site()
            site, manifest = self.workspace.site, head.manifest
            # A link to a damaged run stays where it is, so that `latest` never moves backwards.
            is_damaged = site.latest_id(self.source) and not site.latest(self.source)
            if site.latest_id(self.source) != manifest.run_id and not is_damaged:
                site.move_latest(manifest)

    def publishes_briefings(self) -> bool:
        """A new series does. One that has begun goes on as its newest finished month was."""
        unsettled = self.ledger().unsettled
        run = self._first(lambda month: month not in unsettled, newest_first=True)
        return run is None or WORKBOOK in run.manifest.outputs

    def run(self, vintage: str) -> Run | None:
        return self._first(lambda month: month == vintage)

    def head(self) -> Run | None:
        return self._first(lambda _: True, newest_first=True)

    def before(self, vintage: str) -> Run | None:
        return self._first(lambda month: month < vintage, newest_first=True)

    def after(self, vintage: str) -> Run | None:
        return self._first(lambda month: month > vintage)

    @property
    def _path(self) -> Path:
        return self.workspace.ledgers / f"{self.source}.json"

    def _first(self, wanted: Callable[[str], bool], *, newest_first: bool = False) -> Run | None:
        """A run that has been deleted is passed over."""
        entries = sorted(self.ledger().published.items(), reverse=newest_first)
        return next(filter(None, (self._opened(id_) for m, id_ in entries if wanted(m))), None)

    def _opened(self, run_id: str) -> Run | None:
        return self.workspace.site.published(self.source, run_id)

    def _without_lost_head(self, ledger: Ledger) -> Ledger:
        published = dict(ledger.published)
        while published and not self._opened(published[max(published)]):
            del published[max(published)]
        unsettled = tuple(month for month in ledger.unsettled if month in published)
        problems = {} if ledger.published and not published else ledger.problems
        return ledger.model_copy(
            update={"published": published, "unsettled": unsettled, "problems": problems}
        )

    def _unrecorded(self, ledger: Ledger) -> Iterator[Run]:
        """Follow the diffs back from `latest`, as far as the ledger does not know them."""
        run = self.workspace.site.latest(self.source)
        while run and run.manifest.vintage not in ledger.published:
            yield run
            change, vintage = run.change(), run.manifest.vintage
            earliest = months.shifted(vintage, -LONGEST_GAP - 1)
            is_linked = change and earliest <= change.vintage_before < vintage
            run = self._opened(change.before) if change and is_linked else None
