"""Bring one source's series up to date: new months, gaps and re-issues.

A month counts as published from the moment that the ledger names its run. Whatever comes before
that can be done twice, and whatever comes after is finished by the next update, so an update may
be killed at any point.
"""

from ngc_engine import months
from ngc_engine.errors import InputError, NgcflowError, StoreError, UnreachableError
from ngc_engine.publishing.diffs import record_change
from ngc_engine.publishing.indexing import refresh_index
from ngc_engine.runs.continuity import continued
from ngc_engine.runs.identity import differing_choices
from ngc_engine.runs.run import Run
from ngc_engine.runs.series import Series
from ngc_engine.runs.summary import repair_notice
from ngc_engine.settings import Settings
from ngc_engine.sources import registry
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.table import added
from ngc_engine.store.ledger import Problem
from ngc_engine.store.provenance import Fetched
from ngc_engine.updates.failures import Failures
from ngc_engine.updates.plan import Request, Update, Work
from ngc_engine.updates.release_gate import Offer, ReleaseGate

_WATCHED = 3  # the newest published months, whose files are fetched again in case of a re-issue


class Updater:
    def __init__(self, series: Series, settings: Settings, request: Request, work: Work) -> None:
        self._series, self._settings, self._request, self._work = series, settings, request, work
        self._site, self._record = series.workspace.site, Update(series.source)
        self._failures = Failures(series, request, self._record)
        self._newest: str | None = None  # at the publisher

    def run(self) -> Update:
        request, record = self._request, self._record
        with self._failures.reported():
            head = self._resume()
            if not request.dismiss:  # A faulty file of the user's is no month's failure.
                added.fetch(self._settings, self._series.workspace.vintages)
            if request.vintage is None:
                self._catch_up(head)
            elif request.dismiss:
                self._failures.dismiss(request.vintage)
            else:
                self._attempt(request.vintage, None)
                if not (record.published or record.failures):
                    record.notices.append(f"Vintage {request.vintage} is published already.")
        with self._failures.reported():
            self._conclude()
        self._failures.remember_outcome()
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
            with self._failures.reported():
                notices += self._work.restore(head.manifest.inputs)
                self._publish(head.manifest.inputs, head.manifest.settings)
                notices.append(repair_notice(faulty))
        return head

    def _catch_up(self, head: Run | None) -> None:
        offer, notices = self._ask_for_newest(), self._record.notices
        for vintage in self._due():
            with self._failures.reported():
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
        except (InputError, UnreachableError) as failure:
            try:  # the months before a faulty file can still be caught up
                self._newest = registry.latest_vintage(self._series.source)
            except NgcflowError:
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
        gate = ReleaseGate(self._series, self._request, self._work, settings)
        is_offline = not (self._newest or self._request.vintage)
        try:
            if fetched := gate.of_store() if is_offline else gate.of_publisher(offer):
                self._record.notices += fetched.notices
                self._publish(fetched.inputs, settings)
            else:
                self._failures.note(vintage, None)
        except StoreError:
            raise  # the disk's fault, not the month's
        except Exception as failure:
            self._failures.of_month(vintage, failure, self._newest)

    def _publish(self, inputs: Inputs, settings: Settings) -> None:
        manifest = self._work.publish(inputs, settings).manifest
        vintage, run_id = manifest.vintage, manifest.run_id
        self._series.edit(lambda book: book.with_run(vintage, run_id).with_unsettled(vintage, True))
        self._settle(vintage)

    def _settle(self, vintage: str) -> None:
        series = self._series
        with self._failures.reported():
            if run := series.run(vintage):
                if previous := series.before(vintage):
                    run = record_change(run, previous)
                for attach in self._work.analyses():
                    with self._failures.reported():  # the network is published without it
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
        self._failures.list_the_rest()
        if series.head() and not self._failures.disk_refused:
            refresh_index(self._site, series.source)
