"""Raw input files, kept for ever under their SHA-256, and the records of where they came from.

vintages/files/SHA256                  the bytes as received
vintages/records/DATASET/KEY.json      where they came from, and under which label
vintages/rejected/SHA256.json          why an update held them back, and whether they were accepted
"""

import builtins
import re
from datetime import UTC, datetime
from pathlib import Path

from pydantic import AwareDatetime, Field

from ngc_engine import months
from ngc_engine.errors import StoreError
from ngc_engine.settings import Frozen
from ngc_engine.store import files
from ngc_engine.store.files import Record, content_hash, read_record, write_record


class RawFile(Frozen):
    """One immutable input file in the vintage store."""

    dataset: str  # fred-md, fred-qd, uk-hpi, ons-cpi, fred, table, added, sample or simulated
    vintage: str
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    name: str  # the file's name where it came from
    address: str  # a URL without credentials, or the path it was imported from
    licence: str


class Fetched(Frozen):
    """The stored inputs of one analysis. The first gives the run its vintage."""

    inputs: tuple[RawFile, ...]
    notices: tuple[str, ...] = ()

    def noting(self, *notices: str) -> "Fetched":
        return Fetched(inputs=self.inputs, notices=(*self.notices, *notices))

    def adding(self, files: tuple[RawFile, ...]) -> "Fetched":
        return Fetched(inputs=(*self.inputs, *files), notices=self.notices)


def is_web_address(address: str) -> bool:
    """Any other address is a path on the machine that stored the file."""
    return address.startswith(("http://", "https://"))


class Rejection(Record):
    """The mark on a file that failed the checks against the release before it."""

    reasons: tuple[str, ...]
    command: str  # the one that accepts it
    accepted_for: tuple[str, ...] = ()  # output folders


class _Record(Record):
    file: RawFile
    official: bool  # False for a file given to one run, which may have been edited
    added: AwareDatetime


class Vintages:
    """The store of raw files. Several processes may use it at once."""

    def __init__(self, home: Path) -> None:
        self._folder = home / "vintages"

    def add(
        self,
        content: bytes,
        *,
        dataset: str,
        vintage: str,
        name: str,
        address: str,
        licence: str,
        official: bool = True,
    ) -> RawFile:
        """Keep `content`, repairing a damaged copy. Only `official` files answer to their label."""
        raw = RawFile(
            dataset=dataset,
            vintage=vintage,
            sha256=content_hash(content),
            name=name,
            address=address,
            licence=licence,
        )
        # The bytes go first, so that a record never points at nothing.
        if not self.holds(raw):
            files.write_atomically(self._path(raw), content)
        key = files.content_key(vintage, raw.sha256, official)[:32]
        record_path = self._folder / "records" / dataset / f"{key}.json"
        if _load(record_path) is None:
            write_record(record_path, _Record(file=raw, official=official, added=datetime.now(UTC)))
        return raw

    def put_back(self, raw: RawFile, content: bytes) -> None:
        """Keep a file that a manifest names, without making it the answer to its label."""
        known = raw.model_dump(exclude={"sha256"})
        self.add(content, **known, official=False)

    def read(self, raw: RawFile) -> bytes:
        try:
            content = self._path(raw).read_bytes()
        except OSError:
            problem = self._problem(raw)
        else:
            if content_hash(content) == raw.sha256:
                return content
            problem = "damaged"
        raise StoreError(
            f"The stored copy of {raw.name} ({raw.dataset} {raw.vintage}, {self._path(raw)}) is "
            f"{problem}. Get it again from {raw.address} and run: "
            f"ngcflow vintages add FILE --source {raw.dataset}"
        )

    def holds(self, raw: RawFile) -> bool:
        """Whether the file is here and intact."""
        return self._problem(raw) is None

    def rejection(self, raw: RawFile) -> Rejection | None:
        path = self._mark_path(raw)
        if not path.is_file():
            return None
        return read_record(path, Rejection) or Rejection(
            reasons=("The record of the reasons is damaged.",),
            command=f"ngcflow update {raw.dataset} --accept --vintage {raw.vintage}",
        )

    def is_held_back(self, raw: RawFile) -> bool:
        rejection = self.rejection(raw)
        return rejection is not None and not rejection.accepted_for

    def mark(self, raw: RawFile, rejection: Rejection) -> None:
        if self.rejection(raw) != rejection:
            write_record(self._mark_path(raw), rejection)

    def list(self, dataset: str | None = None) -> builtins.list[RawFile]:
        """Every stored file, by dataset and vintage, and then in the order added."""
        stored = (record.file for record in self._all(dataset))
        distinct = {(raw.dataset, raw.vintage, raw.sha256): raw for raw in stored}
        return sorted(distinct.values(), key=lambda raw: (raw.dataset, raw.vintage))

    def official(self, dataset: str, vintage: str | None = None) -> builtins.list[RawFile]:
        """The files that stand for a publisher's vintages, in the order added."""
        return [
            record.file
            for record in self._all(dataset)
            if record.official and vintage in (None, record.file.vintage)
        ]

    def verify(self) -> builtins.list[tuple[RawFile, str]]:
        """The files that are not as they were stored, each with what is wrong."""
        problems = [(raw, problem) for raw in self.list() if (problem := self._problem(raw))]
        for path in self._record_paths(None):
            if _load(path) is None:
                unknown = RawFile(
                    dataset=path.parent.name,
                    vintage="unknown",
                    sha256="0" * 64,
                    name=path.name,
                    address=str(path),
                    licence="",
                )
                problems.append((unknown, "a damaged record; add its file again or delete it"))
        return problems

    def _path(self, raw: RawFile) -> Path:
        return self._folder / "files" / raw.sha256

    def _mark_path(self, raw: RawFile) -> Path:
        return self._folder / "rejected" / f"{raw.sha256}.json"

    def _problem(self, raw: RawFile) -> str | None:
        try:
            return None if files.file_hash(self._path(raw)) == raw.sha256 else "damaged"
        except FileNotFoundError:
            return "missing"
        except OSError:
            return "unreadable"

    def _record_paths(self, dataset: str | None) -> builtins.list[Path]:
        paths = (self._folder / "records").glob("*/[0-9a-f]*.json")
        return sorted(path for path in paths if dataset in (None, path.parent.name))

    def _all(self, dataset: str | None) -> builtins.list[_Record]:
        records = filter(None, map(_load, self._record_paths(dataset)))
        return sorted(records, key=lambda record: record.added)


def _load(path: Path) -> _Record | None:
    """Read a record; None if it is absent or damaged, which `verify` reports."""
    record = read_record(path, _Record)
    return record and record.model_copy(update={"file": _relabelled(record.file)})


def _relabelled(raw: RawFile) -> RawFile:
    """The first release missed the month in FRED-QD_2019m2.csv, and took its quarter's first."""
    named = re.search(r"(?i)(?<!\d)(\d{4})m([1-9])(?!\d)", raw.name)
    if raw.dataset == "fred-qd" and named:
        label = f"{named[1]}-0{named[2]}"
        if raw.vintage < label <= months.shifted(raw.vintage, 3):
            return raw.model_copy(update={"vintage": label})
    return raw
