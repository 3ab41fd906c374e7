"""Bring one source's series up to date: new months, gaps and re-issues.

Each month's file is let through or held back, and what went wrong is kept for the next update.

A month counts as published from the moment that the ledger names its run. Whatever comes before
that can be done twice, and whatever comes after is finished by the next update, so an update may
be killed at any point.
"""

import logging
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Protocol

from ngc_engine import errors, months
from ngc_engine.data.sources import Inputs, own_tables, registry
from ngc_engine.data.sources.keeping import is_reissue
from ngc_engine.environment import without_secrets
from ngc_engine.legacy.former_defaults import continued
from ngc_engine.publishing.folders import record_change, refresh_index
from ngc_engine.report.text import repair_notice
from ngc_engine.runs.manifest import differing_choices
from ngc_engine.runs.monthly_runs import Failure, Problem, Series, State
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Fetched, RawFile, Rejection, is_web_address
from ngc_engine.updates.release_checks import Finding
from ngc_engine.updates.status import Remedies

Offer = Fetched | errors.NgcflowError | None  # what the publisher answered, if it has been asked

_STATES: dict[type[Exception], State] = {
    errors.HeldBackError: "held",
    errors.NotPublishedError: "absent",
}
_WATCHED = 3  # the newest published months, whose files are fetched again in case of a re-issue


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


@dataclass(frozen=True)
class _ReleaseGate:
    series: Series
    request: Request
    work: Work
    settings: Settings  # these name the month

    def of_publisher(self, offer: Offer) -> Fetched | None:
        """The publisher's file or, failing that, a stored one; None if there is nothing new."""
        vintages, own = self.series.workspace.vintages, self.series.run(self.settings.vintage)

        def copies() -> list[RawFile]:
            stored = [] if own else vintages.official(self.series.source, self.settings.vintage)
            return list(filter(vintages.holds, stored))

        try:
            if isinstance(offer, errors.NgcflowError):
                raise offer
            fetched = offer or self.work.fetch(self.settings, stored=False)
        except (errors.InputError, errors.NotPublishedError, errors.UnreachableError):
            if not copies():
                raise
            return self.of_store()
        # Only the first input counts: the CPI gains a month without changing the prices' window.
        if own and not _supersedes(fetched.inputs[0], own.manifest.inputs[0]):
            # Earlier months keep the user's files as they were then, unless one is asked for.
            is_due = offer is not None or self.request.vintage
            if not is_due or _added(fetched.inputs) == _added(own.manifest.inputs):
                return None
            published = Fetched(inputs=own_tables.source_inputs(own.manifest.inputs))
            fetched = published.adding(own_tables.added_inputs(fetched.inputs))
            fetched = fetched.noting(
                f"The added files have changed since vintage {self.settings.vintage} was published."
            )
        try:
            return self._admitted(fetched)
        except errors.HeldBackError:
            others = [raw for raw in copies() if raw.sha256 != fetched.inputs[0].sha256]
            if all(map(vintages.is_held_back, others)):
                raise
            return self.of_store()

    def of_store(self) -> Fetched:
        fetched = self._admitted(self.work.fetch(self.settings, stored=True))
        raw = fetched.inputs[0]
        return fetched.noting(
            f"The publisher gave no usable file for {raw.vintage}, so the stored {raw.name} was "
            "taken."
        )

    def _admitted(self, fetched: Fetched) -> Fetched:
        raw, vintage = fetched.inputs[0], self.settings.vintage
        vintages, site = self.series.workspace.vintages, str(self.series.workspace.site.root)
        previous = self.series.run(vintage) or self.series.before(vintage)
        findings, is_compared = self._findings(fetched, previous)
        reasons, mark = [each.text for each in findings if each.blocks], vintages.rejection(raw)
        lead = f"It fails the checks against {previous.manifest.vintage}." if previous else ""
        if mark and not mark.accepted_for and not (reasons and is_compared):
            lead, reasons = "It failed the checks of an earlier update.", list(mark.reasons)
            findings += [Finding(text, blocks=True) for text in reasons]
        elif reasons and is_compared and not mark:
            mark = Rejection(reasons=tuple(reasons), command=self.request.remedies.accept(vintage))
        if reasons and not (mark and site in mark.accepted_for):
            is_accepted = self._is_accepted()
            if mark:
                sites = (*mark.accepted_for, *[site] * is_accepted)
                vintages.mark(raw, mark.model_copy(update={"accepted_for": sites}))
            if not is_accepted:
                self.work.announce_rejected(self.settings, reasons)
                raise errors.HeldBackError(" ".join([lead, *reasons]))
        return fetched.noting(*(f"Vintage {vintage}. {each.text}" for each in findings))

    def _findings(self, fetched: Fetched, previous: Run | None) -> tuple[list[Finding], bool]:
        """Also whether they judge the file: a lost predecessor is no reason to mark it."""
        if previous is None:
            return [], False
        inputs = previous.manifest.inputs
        try:
            restored = [Finding(text, blocks=False) for text in self.work.restore(inputs)]
            return restored + self.work.check(fetched.inputs, inputs, self.settings), True
        except (errors.StoreError, errors.InputError) as failure:
            return [Finding(f"The two cannot be compared. {failure}", blocks=True)], False

    def _is_accepted(self) -> bool:
        """A bare --accept is for what is new, and must not wave old gaps through with it."""
        is_new = self.settings.vintage >= (self.series.ledger().head or "")
        return self.request.accept and (is_new or self.request.vintage is not None)


def _added(inputs: Inputs) -> list[str]:
    return [raw.sha256 for raw in own_tables.added_inputs(inputs)]


def _supersedes(new: RawFile, old: RawFile) -> bool:
    """The first file does not come back because its correction is out of reach for a moment."""
    return new.sha256 != old.sha256 and is_reissue(new.name) >= is_reissue(old.name)


class Updater:
    def __init__(self, series: Series, settings: Settings, request: Request, work: Work) -> None:
        self._series, self._settings, self._request, self._work = series, settings, request, work
        self._site, self._record = series.workspace.site, Update(series.source)
        self._newest: str | None = None  # the publisher's latest vintage, if that is known
        self._explained: set[str] = set()  # the months whose problems are in the record
        self._disk_refused = False

    def run(self) -> Update:
        request, record = self._request, self._record
        with self._reported():
            head = self._resume()
            if not request.dismiss:  # A faulty file of the user's is no month's failure.
                own_tables.fetch_added(self._settings, self._series.workspace.vintages)
            if request.vintage is None:
                self._catch_up(head)
            elif request.dismiss:
                self._dismiss(request.vintage)
            else:
                self._attempt(request.vintage, None)
                if not (record.published or record.failures):
                    record.notices.append(f"Vintage {request.vintage} is published already.")
        with self._reported():
            self._conclude()
        self._remember_outcome()
        return record

    def _resume(self) -> Run | None:
        """Finish what an earlier update left, and give the newest run."""
        series, notices = self._series, self._record.notices
        series.recover()
        for vintage in series.ledger().unsettled:
            self._settle(vintage)
        head = series.head()
        if head is None:
            if self._site.latest_id(series.source):
                notices.append("The latest run is gone or unreadable, so updates start afresh.")
            return None
        self._settings, kept = continued(self._settings, head.manifest)
        notices += kept
        if faulty := head.faulty_files():
            with self._reported():
                notices += self._work.restore(head.manifest.inputs)
                self._publish(head.manifest.inputs, head.manifest.settings)
                notices.append(repair_notice(faulty))
        return head

    def _catch_up(self, head: Run | None) -> None:
        offer, notices = self._ask_for_newest(), self._record.notices
        for vintage in self._due():
            with self._reported():
                self._attempt(vintage, offer if vintage == self._newest else None)
        if not (head and self._newest and self._newest <= head.manifest.vintage):
            return
        if (now := self._series.head()) and now.folder == head.folder:
            notices.append(f"No new vintage; {head.manifest.vintage} is still the latest.")
            if changed := differing_choices(head.manifest.settings, self._settings):
                notices.append(f"The new {', '.join(changed)} will apply from the next vintage.")

    def _ask_for_newest(self) -> Offer:
        try:
            fetched = self._work.fetch(self._settings, stored=False)
        except (errors.InputError, errors.UnreachableError) as failure:
            try:  # the months before a faulty file can still be caught up
                self._newest = registry.latest_vintage(self._series.source)
            except errors.NgcflowError:
                self._record.failures.append(str(failure))
            return failure
        self._newest = fetched.inputs[0].vintage
        self._record.notices += fetched.notices
        return Fetched(inputs=fetched.inputs)

    def _due(self) -> list[str]:
        series, ledger, newest = self._series, self._series.ledger(), self._newest
        if newest:
            due = {*months.between(ledger.head or min([newest, *ledger.problems]), newest)}
            due |= {*ledger.problems, *filter(series.run, sorted(ledger.published)[-_WATCHED:])}
        else:  # without the publisher, a series can still go on with files that were added by hand
            stored = {raw.vintage for raw in series.workspace.vintages.official(series.source)}
            due = {m for m in stored if m in ledger.gaps or m > (ledger.head or m)}
        return sorted(month for month in due if ledger.problems.get(month, Problem()).is_retried)

    def _attempt(self, vintage: str, offer: Offer) -> None:
        settings = self._settings.model_copy(update={"vintage": vintage})
        gate = _ReleaseGate(self._series, self._request, self._work, settings)
        is_offline = not (self._newest or self._request.vintage)
        try:
            if fetched := gate.of_store() if is_offline else gate.of_publisher(offer):
                self._record.notices += fetched.notices
                self._publish(fetched.inputs, settings)
            else:
                self._note(vintage, None)
        except errors.StoreError:
            raise  # the disk's fault, not the month's
        except Exception as failure:
            self._record_failure(vintage, failure)

    def _publish(self, inputs: Inputs, settings: Settings) -> None:
        manifest = self._work.publish(inputs, settings).manifest
        vintage, run_id = manifest.vintage, manifest.run_id
        self._series.edit(lambda book: book.with_run(vintage, run_id).with_unsettled(vintage, True))
        self._settle(vintage)

    def _settle(self, vintage: str) -> None:
        series = self._series
        with self._reported():
            if run := series.run(vintage):
                if previous := series.before(vintage):
                    run = record_change(run, previous)
                for attach in self._work.analyses():
                    with self._reported():  # the network is published without it
                        attach(run)
                if following := series.after(vintage):
                    record_change(following, run)
                else:
                    self._site.move_latest(run.manifest)
                self._record.published.append(run)
                refresh_index(self._site, series.source)
                self._work.announce_published(run)
            series.edit(lambda ledger: ledger.with_unsettled(vintage, False))

    def _conclude(self) -> None:
        series, record = self._series, self._record
        # Opened again, as a later month's work may have changed an earlier one's diff.
        vintages = sorted({run.manifest.vintage for run in record.published})
        record.published = [run for run in map(series.run, vintages) if run]
        ledger = series.ledger()
        record.gaps = [month for month, why in ledger.gaps.items() if not why.dismissed]
        for vintage, problem in ledger.problems.items():
            if vintage not in self._explained and not problem.dismissed:
                record.notices.append(self._request.remedies.explained(vintage, problem))
        if series.head() and not self._disk_refused:
            refresh_index(self._site, series.source)

    @contextmanager
    def _reported(self) -> Iterator[None]:
        """Not even a defect may hold up the next month or the next source."""
        try:
            yield
        except Exception as failure:
            self._disk_refused |= isinstance(failure, errors.StoreError)
            if (text := _described(failure)) not in self._record.failures:
                self._record.failures.append(text)

    def _record_failure(self, vintage: str, failure: Exception) -> None:
        ledger, own, newest = self._series.ledger(), self._series.run(vintage), self._newest
        state, reason = _STATES.get(type(failure), "failed"), _described(failure)
        if self._request.vintage:
            if state == "held" or vintage in ledger.gaps:
                self._count(vintage, state, reason, attempts=0)
            else:  # a mistyped month must not become a gap
                self._record.failures.append(reason)
        elif state == "absent" and (own or vintage > max(newest or vintage, ledger.head or "")):
            self._note(vintage, None)  # withdrawn, so nothing is missing
        elif own and isinstance(failure, errors.UnreachableError):
            self._record.failures += [reason] if vintage == newest else []
        # A month that was published from a copy added by hand can ignore the publisher's bad file.
        elif not own or is_web_address(own.manifest.inputs[0].address):
            if state == "absent":
                reason = f"The publisher has no vintage {vintage}."
            # The newest month is fetched anyway, and an outage is no month's fault.
            counts = newest not in (None, vintage)
            attempts = ledger.problems.get(vintage, Problem()).attempts + counts
            self._count(vintage, state, reason, attempts)

    def _note(self, vintage: str, problem: Problem | None) -> None:
        self._series.edit(lambda ledger: ledger.with_problem(vintage, problem))

    def _dismiss(self, vintage: str) -> None:
        problem = self._series.ledger().problems.get(vintage)
        if problem is None:
            raise errors.InputError(
                f"Vintage {vintage} is neither a gap nor held back. Check the month."
            )
        self._note(vintage, problem.model_copy(update={"dismissed": True}))
        self._record.notices.append(f"Vintage {vintage} will not be tried again.")

    def _remember_outcome(self) -> None:
        failures = self._record.failures
        changes: dict[str, object] = {"failing": bool(failures)}
        if failures:
            changes["last_failure"] = Failure(time=datetime.now(UTC), message="\n".join(failures))
        # What stops this has stopped the update, and is reported.
        with suppress(errors.NgcflowError):
            self._series.edit(lambda ledger: ledger.model_copy(update=changes))

    def _count(self, vintage: str, state: State, reason: str, attempts: int) -> None:
        given_up = attempts >= self._request.attempts
        problem = Problem(state=state, reason=reason, attempts=attempts, given_up=given_up)
        # A month that the publisher leaves out is no failure of a scheduled update.
        is_failure = state != "absent" or self._request.vintage
        said = self._record.failures if is_failure else self._record.notices
        said.append(self._request.remedies.explained(vintage, problem))
        self._explained.add(vintage)
        self._note(vintage, problem)


def _described(failure: Exception) -> str:
    if isinstance(failure, errors.NgcflowError):
        return str(failure)
    trace = without_secrets("".join(traceback.format_exception(failure)))
    logging.getLogger("prefect.ngcflow").error("An update failed.\n%s", trace)
    return without_secrets(f"Unexpected {type(failure).__name__}: {failure}")
