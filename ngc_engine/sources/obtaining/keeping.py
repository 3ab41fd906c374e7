"""The way into the vintage store: a file is checked and labelled once, then known by its hash."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ngc_engine import months
from ngc_engine.environment import without_secrets
from ngc_engine.errors import InputError, StoreError, UnreachableError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.sources.obtaining.local import Received, is_reissue, label_in, members, read_file
from ngc_engine.sources.protocol import FILE_OPTIONS
from ngc_engine.store.provenance import Fetched, RawFile, is_web_address
from ngc_engine.store.vintages import Vintages

_USUAL_DELAY = 4  # months from a label to today, past which a publisher looks stale


@dataclass(frozen=True)
class Dataset:
    name: str
    licence: str
    # Reads a file in full, and gives the labels its content allows, the likeliest first.
    labels: Callable[[Received, Selection], list[str]]

    def from_file(self, path: str, settings: Selection, vintages: Vintages) -> Fetched:
        """Store a file for one run. It may have been edited, so it never answers to its label."""
        file = read_file(path)
        label = self.label_of(file, requested_label(settings), vintages, settings)
        return Fetched(inputs=(self.add(file, label, vintages, official=False),))

    def from_publisher(self, file: Received, label: str | None, vintages: Vintages) -> Fetched:
        raw = self.add(file, self.label_of(file, label, vintages), vintages, official=True)
        return _among_versions(raw, vintages.official(self.name, raw.vintage))

    def from_store(self, label: str, vintages: Vintages) -> Fetched | None:
        """The version added last, or the corrected one; None if it is absent or damaged.

        One that is held back is given only if there is no other.
        """
        versions = vintages.official(self.name, label)
        chosen = max(
            reversed(versions),
            key=lambda raw: (not vintages.is_held_back(raw), is_reissue(raw.name)),
            default=None,
        )
        return _among_versions(chosen, versions) if chosen and vintages.holds(chosen) else None

    def label_of(
        self,
        file: Received,
        expected: str | None,
        vintages: Vintages | None,
        options: Selection | None = None,
    ) -> str:
        """Check a file that is new to the store, and say which vintage it is."""
        # Another sheet, or another reading of the dates, can end in another period.
        reads_plainly = not (
            options and options.model_dump(include=set(FILE_OPTIONS), exclude_defaults=True)
        )
        stored = vintages.list(self.name) if vintages and reads_plainly else []
        labels = [raw.vintage for raw in stored if raw.sha256 == file.sha256]
        if not labels or expected not in (None, *labels):
            labels = self._read(file, options or Selection())
        if expected not in (None, *labels):
            raise InputError(
                f"Cannot use {file.name} as {self.name} {expected}: its last row makes it vintage "
                f"{labels[0]}. It is another vintage, or was cut short. Check {file.address}."
            )
        named = label_in(file.name)
        return expected or (named if named and named in labels else labels[0])

    def _read(self, file: Received, options: Selection) -> list[str]:
        try:
            return self.labels(file, options)
        except InputError as failure:
            if not is_web_address(file.address):
                raise
            advice = by_hand(self.name, label_in(file.name))
            raise type(failure)(
                f"{without_secrets(str(failure))} It came from {file.address}. {advice}"
            ) from None

    def add(self, file: Received, label: str, vintages: Vintages, *, official: bool) -> RawFile:
        return vintages.add(
            file.content,
            dataset=self.name,
            vintage=label,
            name=file.name,
            address=file.address,
            licence=self.licence,
            official=official,
        )


def requested_label(settings: Selection) -> str | None:
    """The month asked for; None for the latest."""
    return None if settings.vintage == "latest" else months.checked(settings.vintage)


def as_latest(fetched: Fetched) -> Fetched:
    raw = fetched.inputs[0]
    if raw.vintage >= months.shifted(months.current(), -_USUAL_DELAY):
        return fetched
    return fetched.noting(
        f"The newest vintage on offer is {raw.vintage}; {raw.address} may be out of date."
    )


def by_hand(dataset: str, label: str | None) -> str:
    """How to go on when the publisher gives nothing usable."""
    flag = "--cpi-file" if dataset == "ons-cpi" else "--file"
    option = "" if dataset == "fred" else f"give it to one run with {flag}, or "
    command = f"ngcflow vintages add FILE --source {dataset}"
    named = f" --vintage {label}" if label else ""
    return f"Try again later, or get a copy elsewhere and {option}store it: {command}{named}"


@contextmanager
def offline_advice(dataset: str, label: str | None, vintages: Vintages | None) -> Iterator[None]:
    """Add to a failed download what can be done without the publisher."""
    try:
        yield
    except UnreachableError as failure:
        advice = f"{failure} {by_hand(dataset, label)}"
        if label is None:
            advice = f"The latest vintage of {dataset} could not be checked. {advice}"
            held = sorted({raw.vintage for raw in vintages.official(dataset)}) if vintages else []
            advice += f"\nThen name it with --vintage. Stored now: {listing(held[::-1]) or 'none'}."
        raise UnreachableError(advice) from None


def restore_file(raw: RawFile, vintages: Vintages, published: Iterable[Received] = ()) -> None:
    """Find the bytes of `raw` again: at its path, or among what its publisher offers now.

    A manifest may come from anyone, so the web address in it is shown but never followed.
    """
    try:
        for file in published if is_web_address(raw.address) else _at_path(raw.address):
            if file.sha256 == raw.sha256:
                vintages.put_back(raw, file.content)
                return
        problem = f"{raw.address} is gone or has changed."
    except UnreachableError as failure:
        problem = str(failure)
    raise StoreError(
        f"{problem} Find a copy of {raw.name} with the SHA-256 {raw.sha256} and run: "
        f"ngcflow vintages add FILE --source {raw.dataset}"
    )


def _at_path(address: str) -> Iterator[Received]:
    with suppress(InputError):
        yield read_file(address)
    with suppress(InputError):
        yield from members(read_file(address.rpartition("#")[0]))


def _among_versions(raw: RawFile, versions: list[RawFile]) -> Fetched:
    others = [
        f"{other.name} ({other.sha256[:12]})" for other in versions if other.sha256 != raw.sha256
    ]
    notice = (
        f"{raw.dataset} {raw.vintage} has been issued with different contents, and all are kept. "
        f"This is {raw.name} ({raw.sha256[:12]}); the store also holds {listing(others)}."
    )
    return Fetched(inputs=(raw,), notices=(notice,) if others else ())
