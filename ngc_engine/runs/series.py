"""The monthly series of runs that updates keep for one source in one output folder."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ngc_engine import months
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.store.files import finish_writes
from ngc_engine.store.ledger import Ledger, Problem
from ngc_engine.store.records import read_record, write_record

# Months. A diff across more than this leads to a run made by hand, not to the same series.
LONGEST_GAP = 6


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
