"""Report what went wrong in an update, and remember it for the next."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

from ngc_engine.environment import without_secrets
from ngc_engine.errors import (
    HeldBackError,
    InputError,
    NgcflowError,
    NotPublishedError,
    StoreError,
    UnreachableError,
)
from ngc_engine.runs.series import Series
from ngc_engine.store.ledger import Failure, Problem, State
from ngc_engine.store.provenance import is_web_address
from ngc_engine.updates.plan import Request, Update

_STATES: dict[type[Exception], State] = {HeldBackError: "held", NotPublishedError: "absent"}


@dataclass
class Failures:
    series: Series
    request: Request
    record: Update
    disk_refused: bool = False
    _reported: set[str] = field(default_factory=set)

    @contextmanager
    def reported(self) -> Iterator[None]:
        """Not even a defect may hold up the next month or the next source."""
        try:
            yield
        except Exception as failure:
            self.disk_refused |= isinstance(failure, StoreError)
            if (text := _described(failure)) not in self.record.failures:
                self.record.failures.append(text)

    def of_month(self, vintage: str, failure: Exception, newest: str | None) -> None:
        """`newest` is the publisher's latest vintage, if that is known."""
        ledger, own = self.series.ledger(), self.series.run(vintage)
        state, reason = _STATES.get(type(failure), "failed"), _described(failure)
        if self.request.vintage:
            if state == "held" or vintage in ledger.gaps:
                self._count(vintage, state, reason, attempts=0)
            else:  # a mistyped month must not become a gap
                self.record.failures.append(reason)
        elif state == "absent" and (own or vintage > max(newest or vintage, ledger.head or "")):
            self.note(vintage, None)  # withdrawn, so nothing is missing
        elif own and isinstance(failure, UnreachableError):
            self.record.failures += [reason] if vintage == newest else []
        # A month that was published from a copy added by hand can ignore the publisher's bad file.
        elif not own or is_web_address(own.manifest.inputs[0].address):
            if state == "absent":
                reason = f"The publisher has no vintage {vintage}."
            # The newest month is fetched anyway, and an outage is no month's fault.
            counts = newest not in (None, vintage)
            attempts = ledger.problems.get(vintage, Problem()).attempts + counts
            self._count(vintage, state, reason, attempts)

    def note(self, vintage: str, problem: Problem | None) -> None:
        self.series.edit(lambda ledger: ledger.with_problem(vintage, problem))

    def dismiss(self, vintage: str) -> None:
        problem = self.series.ledger().problems.get(vintage)
        if problem is None:
            raise InputError(f"Vintage {vintage} is neither a gap nor held back. Check the month.")
        self.note(vintage, problem.model_copy(update={"dismissed": True}))
        self.record.notices.append(f"Vintage {vintage} will not be tried again.")

    def list_the_rest(self) -> None:
        ledger = self.series.ledger()
        self.record.gaps = [month for month, why in ledger.gaps.items() if not why.dismissed]
        for vintage, problem in ledger.problems.items():
            if vintage not in self._reported and not problem.dismissed:
                self.record.notices.append(self.request.remedies.explained(vintage, problem))

    def remember_outcome(self) -> None:
        failures = self.record.failures
        changes: dict[str, object] = {"failing": bool(failures)}
        if failures:
            changes["last_failure"] = Failure(time=datetime.now(UTC), message="\n".join(failures))
        with suppress(NgcflowError):  # what stops this has stopped the update, and is reported
            self.series.edit(lambda ledger: ledger.model_copy(update=changes))

    def _count(self, vintage: str, state: State, reason: str, attempts: int) -> None:
        given_up = attempts >= self.request.attempts
        problem = Problem(state=state, reason=reason, attempts=attempts, given_up=given_up)
        # A month that the publisher leaves out is no failure of a scheduled update.
        is_failure = state != "absent" or self.request.vintage
        said = self.record.failures if is_failure else self.record.notices
        said.append(self.request.remedies.explained(vintage, problem))
        self._reported.add(vintage)
        self.note(vintage, problem)


def _described(failure: Exception) -> str:
    if isinstance(failure, NgcflowError):
        return str(failure)
    trace = without_secrets("".join(traceback.format_exception(failure)))
    logging.getLogger("prefect.ngcflow").error("An update failed.\n%s", trace)
    return without_secrets(f"Unexpected {type(failure).__name__}: {failure}")
