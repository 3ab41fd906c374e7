"""Choose the file for a month of an update, and let it through or hold it back."""

from dataclasses import dataclass

from ngc_engine.errors import (
    HeldBackError,
    InputError,
    NgcflowError,
    NotPublishedError,
    StoreError,
    UnreachableError,
)
from ngc_engine.runs.release_checks import Finding
from ngc_engine.runs.run import Run
from ngc_engine.runs.series import Series
from ngc_engine.settings import Settings
from ngc_engine.sources.obtaining.local import is_reissue
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.table.added import added_inputs, source_inputs
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Rejection
from ngc_engine.updates.plan import Request, Work

Offer = Fetched | NgcflowError | None  # what the publisher answered, if it has been asked


@dataclass(frozen=True)
class ReleaseGate:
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
            if isinstance(offer, NgcflowError):
                raise offer
            fetched = offer or self.work.fetch(self.settings, stored=False)
        except (InputError, NotPublishedError, UnreachableError):
            if not copies():
                raise
            return self.of_store()
        # Only the first input counts: the CPI gains a month without changing the prices' window.
        if own and not _supersedes(fetched.inputs[0], own.manifest.inputs[0]):
            # Earlier months keep the user's files as they were then, unless one is asked for.
            is_due = offer is not None or self.request.vintage
            if not is_due or _added(fetched.inputs) == _added(own.manifest.inputs):
                return None
            fetched = Fetched(inputs=source_inputs(own.manifest.inputs)).adding(
                added_inputs(fetched.inputs)
            )
            fetched = fetched.noting(
                f"The added files have changed since vintage {self.settings.vintage} was published."
            )
        try:
            return self._admitted(fetched)
        except HeldBackError:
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
                raise HeldBackError(" ".join([lead, *reasons]))
        return fetched.noting(*(f"Vintage {vintage}. {each.text}" for each in findings))

    def _findings(self, fetched: Fetched, previous: Run | None) -> tuple[list[Finding], bool]:
        """Also whether they judge the file: a lost predecessor is no reason to mark it."""
        if previous is None:
            return [], False
        inputs = previous.manifest.inputs
        try:
            restored = [Finding(text, blocks=False) for text in self.work.restore(inputs)]
            return restored + self.work.check(fetched.inputs, inputs, self.settings), True
        except (StoreError, InputError) as failure:
            return [Finding(f"The two cannot be compared. {failure}", blocks=True)], False

    def _is_accepted(self) -> bool:
        """A bare --accept is for what is new, and must not wave old gaps through with it."""
        is_new = self.settings.vintage >= (self.series.ledger().head or "")
        return self.request.accept and (is_new or self.request.vintage is not None)


def _added(inputs: Inputs) -> list[str]:
    return [raw.sha256 for raw in added_inputs(inputs)]


def _supersedes(new: RawFile, old: RawFile) -> bool:
    """The first file does not come back because its correction is out of reach for a moment."""
    return new.sha256 != old.sha256 and is_reissue(new.name) >= is_reissue(old.name)
