"""The way into the vintage store: a file is checked and labelled once, then known by its hash.

It may be a download, a file on this machine or a member of a ZIP archive. An update may hold it
back.
"""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath

from ngc_engine import months
from ngc_engine.data.sources import FILE_OPTIONS
from ngc_engine.environment import expanded, without_secrets
from ngc_engine.errors import (
    MAX_FILE_BYTES,
    HeldBackError,
    InputError,
    StoreError,
    UnreachableError,
)
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.store.vintages import Fetched, RawFile, Vintages, is_web_address

_USUAL_DELAY = 4  # months from a label to today, past which a publisher looks stale


@dataclass(frozen=True)
class Received:
    """Bytes that have not been checked yet."""

    content: bytes = field(repr=False)
    name: str
    address: str  # a URL or a path; for an archive's member, followed by #MEMBER

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def read_file(location: str | Path) -> Received:
    try:
        path = expanded(location).absolute()
        if path.is_dir():
            raise InputError(f"{location} is a folder. Give the path of a file in it.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{location} is past the limit of {MAX_FILE_BYTES:,} bytes. Use a smaller file."
            )
        if not path.is_file():
            raise InputError(f"{location} is not an ordinary file. Save the data to one first.")
        # A name that is not valid Unicode could not be written to a record.
        address = str(path).encode(errors="replace").decode()
        return Received(path.read_bytes(), Path(address).name, address)
    except (OSError, ValueError) as failure:
        if isinstance(failure, InputError):
            raise
        reason = getattr(failure, "strerror", None) or failure
        raise InputError(f"Cannot read {location}: {reason}. Check the path.") from None


def label_in(name: str) -> str | None:
    """The vintage in a name such as 2015-01.csv, FRED-QD_2019m3.csv or 2026-rev-08-md.csv."""
    match = re.search(r"(?i)(?<!\d)(\d{4})(?:-rev-|[-_m])(0[1-9]|1[0-2]|(?<=m)[1-9])(?!\d)", name)
    return f"{match[1]}-{match[2]:0>2}" if match else None


def is_reissue(name: str) -> bool:
    return "-rev-" in name.lower()


def is_archive(file: Received) -> bool:
    """Whether it is a ZIP archive other than a workbook."""
    if not file.content.startswith(b"PK"):
        return False
    with _opened(file) as archive:
        return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())


def check_archive(file: Received) -> None:
    with _opened(file) as archive:
        if archive.testzip():
            raise zipfile.BadZipFile


def members(file: Received, label: str | None = None) -> Iterator[Received]:
    """The CSV files of an archive, or those named for `label`, re-issues first."""
    with _opened(file) as archive:
        for path in sorted(archive.namelist(), key=lambda path: not is_reissue(path)):
            name = PureWindowsPath(path).name  # accepts both separators
            is_table = name.lower().endswith(".csv") and not name.startswith(".")
            if is_table and label in (None, label_in(name)):
                yield Received(archive.read(path), name, f"{file.address}#{path}")


@contextmanager
def _opened(file: Received) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            # zipfile never unpacks more than a member's stated size.
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(
                    f"{file.address} unpacks past the limit of {MAX_FILE_BYTES:,} bytes. Unpack "
                    "the files you need and add them with: ngcflow vintages add FILE"
                )
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError):
        raise InputError(
            f"{file.address} is a damaged or password-protected archive. Download it again."
        ) from None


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


def refuse_if_held_back(raw: RawFile, vintages: Vintages) -> None:
    if vintages.is_held_back(raw):
        raise HeldBackError(*rejection_notices(raw, vintages))


def rejection_notices(raw: RawFile, vintages: Vintages) -> list[str]:
    rejection = vintages.rejection(raw)
    if rejection is None:
        return []
    subject, reasons = f"{raw.name} (vintage {raw.vintage})", " ".join(rejection.reasons)
    if rejection.accepted_for:
        return [f"{subject} failed an update's checks, and was accepted. {reasons}"]
    return [
        f"{subject} failed an update's checks, and is held back. {reasons}\n"
        f"If the release is right, run: {rejection.command}"
    ]
