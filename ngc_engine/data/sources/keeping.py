"""The way into the vintage store: a file is checked and labelled once, then known by its hash.

It may be a download, a file on this machine or a member of a ZIP archive. An update may hold it
back. A publisher of monthly vintages is asked at each address that the file may have.
"""

from __future__ import annotations

import hashlib
import io
import re
import zipfile
import zlib
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

from ngc_engine import errors, months
from ngc_engine.data.sources import FILE_OPTIONS, Access, Progress, Source
from ngc_engine.environment import expanded, without_secrets
from ngc_engine.errors import MAX_FILE_BYTES, InputError, StoreError, UnreachableError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection, Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages, is_web_address

if TYPE_CHECKING:
    from ngc_engine.data.sources.download import Site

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


def by_hand(dataset: str, label: str | None) -> str:
    """How to go on when the publisher gives nothing usable."""
    flag = "--cpi-file" if dataset == "ons-cpi" else "--file"
    option = "" if dataset == "fred" else f"give it to one run with {flag}, or "
    command = f"ngcflow vintages add FILE --source {dataset}"
    named = f" --vintage {label}" if label else ""
    return f"Try again later, or get a copy elsewhere and {option}store it: {command}{named}"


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


@dataclass
class Search:
    site: Site
    absent: tuple[int, ...]
    progress: Progress | None
    _first_miss: str = ""
    _doubts: list[str] = field(default_factory=list)  # answers that do not mean absent

    def file(self, path: str, *, opening_only: bool = False) -> Received | None:
        reply = self.site.get(
            path,
            accept=(403, 404, 410),
            text_is_an_answer=200 in self.absent,
            progress=self.progress,
            opening_only=opening_only,
        )
        if reply.status == 200 and not reply.text_kind:
            return Received(reply.body, path.rpartition("/")[2], self.site.address(path))
        answer = f"{self.site.address(path)} {reply.description}."
        self._first_miss = self._first_miss or answer
        if reply.says_moved:
            self._doubts.insert(0, f"{answer} Set {self.site.variable} to the new address.")
        elif reply.status not in self.absent:
            self._doubts.append(answer)
        return None

    def notices(self) -> tuple[str, ...]:
        return tuple(f"{doubt} A newer file may have been missed." for doubt in self._doubts[:1])

    def not_found(self, what: str, advice: str) -> errors.NgcflowError:
        if self._doubts:
            return UnreachableError(f"Cannot download {what}: {self._doubts[0]}")
        return errors.NotPublishedError(
            f"{what} is not published: {self._first_miss} {advice} If you have the file, give it "
            "to one run with --file, or store it with ngcflow vintages add."
        )

    def nothing_recent(self) -> UnreachableError:
        answer = next(iter(self._doubts), self._first_miss)
        return UnreachableError(f"No recent vintage was found: {answer}")


class MonthlySource(Source):
    """A publisher with a new vintage every month."""

    dataset: Dataset
    first_vintage: str
    schedule: str  # a sentence on when a vintage appears
    base: str  # its address
    mirror_setting: str  # the `Environment` field that replaces that
    absent: tuple[int, ...]  # the statuses of a missing file; 200 if a page stands in for it

    def fetch(
        self, settings: Settings, vintages: Vintages, access: Access, *, afresh: bool = False
    ) -> Fetched:
        """`afresh` asks the publisher, even if the vintage is at hand."""
        file = read_file(settings.file) if settings.file and not afresh else None
        label = None if settings.vintage == "latest" else months.checked(settings.vintage)
        if file:  # It may have been edited, so it never answers to its label.
            label = self.dataset.label_of(file, label, vintages, settings)
            return Fetched(inputs=(self.dataset.add(file, label, vintages, official=False),))
        if label and not afresh and (stored := self.dataset.from_store(label, vintages)):
            return stored
        return self._download(label, vintages, access)

    def latest_vintage(self) -> str:
        with self._offline_advice(None, None), self._searching(None) as search:
            return self._newest(search, None, opening_only=True)[1]

    @abstractmethod
    def _paths(self, label: str) -> list[str]:
        """Where a vintage may be, the preferred place first."""

    def _dated(self, search: Search, label: str, opening_only: bool = False) -> Iterator[Received]:
        files = (search.file(path, opening_only=opening_only) for path in self._paths(label))
        return filter(None, files)

    def _offers(self, search: Search, label: str, vintages: Vintages) -> Iterator[Received]:
        """Every file that the publisher has for a label, downloaded only as far as needed."""
        return self._dated(search, label)

    def _current(self, search: Search, vintages: Vintages | None) -> tuple[Received, str] | None:
        """A file with no date in its name that holds a recent vintage, if there is one."""
        return None

    def _caveats(self, raw: RawFile) -> list[str]:
        return []

    def _download(self, label: str | None, vintages: Vintages, access: Access) -> Fetched:
        with self._offline_advice(label, vintages), self._searching(access.progress) as search:
            if label is None:
                fetched = self.dataset.from_publisher(*self._newest(search, vintages), vintages)
            elif file := next(self._offers(search, label, vintages), None):
                fetched = self.dataset.from_publisher(file, label, vintages)
            else:
                advice = f"{self.schedule} Choose another, or --vintage latest."
                raise search.not_found(f"{self.dataset.name} {label}", advice)
        raw = fetched.inputs[0]
        if label is None and raw.vintage < months.shifted(months.current(), -_USUAL_DELAY):
            fetched = fetched.noting(
                f"The newest vintage on offer is {raw.vintage}; {raw.address} may be out of date."
            )
        return fetched.noting(*self._caveats(raw), *search.notices())

    def _newest(
        self, search: Search, vintages: Vintages | None, *, opening_only: bool = False
    ) -> tuple[Received, str]:
        recent = months.recent(self.first_vintage, is_mirror=search.site.is_mirror)
        dated = ((f, label) for label in recent for f in self._dated(search, label, opening_only))
        newest = next(dated, None)
        # Dated files that have stopped coming may only have been renamed.
        if not newest or newest[1] < months.shifted(months.current(), -2):
            current = self._current(search, vintages)
            if current and (not newest or current[1] > newest[1]):
                return current
        if not newest:
            raise search.nothing_recent()
        return newest

    @contextmanager
    def _searching(self, progress: Progress | None) -> Iterator[Search]:
        from ngc_engine.data.sources.download import connected  # a stored vintage needs no httpx

        with connected(self.mirror_setting, self.base) as site:
            yield Search(site, self.absent, progress)

    @contextmanager
    def _offline_advice(self, label: str | None, vintages: Vintages | None) -> Iterator[None]:
        """Add to a failed download what can be done without the publisher."""
        name = self.dataset.name
        try:
            yield
        except UnreachableError as failure:
            advice = f"{failure} {by_hand(name, label)}"
            if label is None:
                held = {raw.vintage for raw in vintages.official(name)} if vintages else set()
                advice = (
                    f"The latest vintage of {name} could not be checked. {advice}\nThen name it "
                    f"with --vintage. Stored now: {listing(sorted(held, reverse=True)) or 'none'}."
                )
            raise UnreachableError(advice) from None
