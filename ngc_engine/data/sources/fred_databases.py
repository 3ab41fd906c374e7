"""FRED-MD and FRED-QD (McCracken and Ng, 2016 and 2021): finding a vintage at the St. Louis Fed."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ngc_engine import months
from ngc_engine.data import Recipe
from ngc_engine.data.sources import (
    FILE_OPTIONS,
    PANEL_OPTIONS,
    Access,
    Inputs,
    Progress,
    Releases,
    Source,
)
from ngc_engine.data.sources.keeping import (
    Dataset,
    Received,
    as_latest,
    check_archive,
    label_in,
    members,
    offline_advice,
    requested_label,
    restore_file,
)
from ngc_engine.errors import NotPublishedError
from ngc_engine.settings import Selection, Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.data.reading.levels import Levels
    from ngc_engine.data.sources.download import Search

_BASE = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
_LICENCE = (
    "{}, by Michael W. McCracken and Serena Ng, Federal Reserve Bank of St. Louis. Some series "
    "are the copyright of third parties; see https://fred.stlouisfed.org/legal."
)
_ABSENT = (200, 404, 410)  # the site answers a missing file with a web page
# Vintages that are fetched side by side wait for one copy of their archive.
_one_archive_at_a_time = threading.Lock()


@dataclass(frozen=True)
class FredDatabase:
    name: str
    first_vintage: str
    files: Callable[[str], list[str]]  # where a vintage may be, the preferred place first
    archives: Callable[[str], list[str]]
    current: str  # a file that holds the latest vintage, or one shortly before it
    periods: int  # estimated by default

    @property
    def source(self) -> Source:
        return Source(
            self.name.upper(),
            PANEL_OPTIONS | FILE_OPTIONS | {"vintage", "file"},
            self.fetch,
            self.restore,
            self._read,
            Recipe(self.periods, removes_outliers=True, standardises=True, needs_codes=True),
            releases=Releases(self.first_vintage, self.latest_vintage, self.download),
        )

    @property
    def dataset(self) -> Dataset:
        return Dataset(self.name, _LICENCE.format(self.name.upper()), self._labels)

    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
        if settings.file:
            return self.dataset.from_file(settings.file, settings, vintages)
        label = requested_label(settings)
        if label and (stored := self.dataset.from_store(label, vintages)):
            return stored
        return self.download(settings, vintages, access)

    def download(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
        label = requested_label(settings)
        if label and label < self.first_vintage:
            raise NotPublishedError(
                f"{self.name} has no vintage {label}. Its first is {self.first_vintage}."
            )
        with offline_advice(self.name, label, vintages), _searching(access.progress) as search:
            if label is None:
                file, newest = self._newest(search, vintages)
                fetched = as_latest(self.dataset.from_publisher(file, newest, vintages))
            elif offered := next(self._offers(search, label, vintages), None):
                fetched = self.dataset.from_publisher(offered, label, vintages)
            else:
                raise search.not_found(
                    f"{self.name} {label}",
                    "A vintage appears around the end of its month. Choose another, or "
                    "--vintage latest.",
                )
        raw = fetched.inputs[0]
        if self.name == "fred-qd" and not label_in(raw.name):
            fetched = fetched.noting(
                f"{raw.address} does not state its month, and was taken to be {raw.vintage}."
            )
        return fetched.noting(*search.notices())

    def latest_vintage(self) -> str:
        with offline_advice(self.name, None, None), _searching(None) as search:
            return self._newest(search, None, opening_only=True)[1]

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        # A run of the first release may give FRED-QD_2019m2.csv another month than its own.
        labels = dict.fromkeys([months.checked(raw.vintage), label_in(raw.name) or raw.vintage])
        with _searching(access.progress) as search:
            offers = (file for label in labels for file in self._offers(search, label, vintages))
            restore_file(raw, vintages, offers)

    def _read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        from ngc_engine.data.sources.fred_files import read_fred_file

        return read_fred_file(vintages.read(inputs[0]), inputs[0].name, self.name, settings)

    def _labels(self, file: Received, options: Selection) -> list[str]:
        from ngc_engine.data.sources.fred_files import read_fred_file

        frame = read_fred_file(file.content, file.name, self.name, options).frame
        last = f"{frame.dropna(how='all').index[-1]:%Y-%m}"
        # A quarter stays the last row for three vintages, or four if its successor is late.
        delays = [1] if self.name == "fred-md" else [3, 4, 5, 6]
        return [months.shifted(last, delay) for delay in delays]

    def _newest(
        self, search: Search, vintages: Vintages | None, *, opening_only: bool = False
    ) -> tuple[Received, str]:
        dated = (
            (file, label)
            for label in months.recent(self.first_vintage, is_mirror=search.site.is_mirror)
            for path in self.files(label)
            if (file := search.file(path, opening_only=opening_only))
        )
        newest = next(dated, None)
        # Dated files that have stopped coming may only have been renamed.
        if not newest or newest[1] < months.shifted(months.current(), -2):
            current = self._current(search, vintages)
            if current and (not newest or current[1] > newest[1]):
                return current
        if not newest:
            raise search.nothing_recent()
        return newest

    def _current(self, search: Search, vintages: Vintages | None) -> tuple[Received, str] | None:
        file = search.file(self.current)
        if file is None:
            return None
        label = self.dataset.label_of(file, None, vintages)
        if self.name == "fred-md" or (
            vintages and file.sha256 in {raw.sha256 for raw in vintages.official(self.name)}
        ):
            return file, label
        # Three vintages end in the same quarter. Failing a dated twin, take the last that is due.
        labels = self._labels(file, Selection())[:3]
        for label in labels:
            if any(twin.sha256 == file.sha256 for twin in self._dated(search, label)):
                return file, label
        return file, max([labels[0], *(label for label in labels if label < months.current())])

    def _dated(self, search: Search, label: str) -> Iterator[Received]:
        return filter(None, map(search.file, self.files(label)))

    def _offers(self, search: Search, label: str, vintages: Vintages) -> Iterator[Received]:
        """Every file that the publisher has for a label, downloaded only as far as needed."""
        yield from self._dated(search, label)
        for path in self.archives(label):
            if archive := self._archive(search, path, vintages):
                yield from members(archive, label)
                break
        if (current := self._current(search, vintages)) and current[1] == label:
            yield current[0]

    def _archive(self, search: Search, path: str, vintages: Vintages) -> Received | None:
        """An archive is kept whole, so that its other vintages cost no second download."""
        dataset = f"{self.name}-archive"
        with _one_archive_at_a_time:
            for raw in vintages.list(dataset):
                if raw.address == search.site.address(path) and vintages.holds(raw):
                    return Received(vintages.read(raw), raw.name, raw.address)
            if file := search.file(path):
                check_archive(file)
                vintages.add(
                    file.content,
                    dataset=dataset,
                    vintage="archive",
                    name=file.name,
                    address=file.address,
                    licence=self.dataset.licence,
                    official=False,
                )
            return file


def _searching(progress: Progress | None) -> AbstractContextManager[Search]:
    from ngc_engine.data.sources.download import searching  # a stored vintage needs no httpx

    return searching("fred_md_url", _BASE, _ABSENT, progress)


def _files(folder: str, suffix: str, label: str) -> list[str]:
    names = [f"{label.replace('-', '-rev-')}-{suffix}", f"{label}-{suffix}", label]
    return [f"{folder}/{name}.csv" for name in names] if label >= "2015-01" else []


def _archives(stem: str, label: str) -> list[str]:
    if label < "2015-01":
        return ["historical_fred-md.zip"]
    # The archive's last year rolls forward.
    years = range(int(months.current()[:4]), max(int(label[:4]), 2024) - 1, -1)
    return [f"historical-vintages-of-{stem}-to-{year}-12.zip" for year in years]


FRED_MD = FredDatabase(
    name="fred-md",
    first_vintage="1999-08",
    files=partial(_files, "monthly", "md"),
    archives=partial(_archives, "fred-md-2015-01"),
    current="monthly/current.csv",
    periods=240,
)

FRED_QD = FredDatabase(
    name="fred-qd",
    first_vintage="2018-05",
    files=partial(_files, "quarterly", "qd"),
    archives=partial(_archives, "fred-qd-2018-05"),
    current="quarterly/current.csv",
    periods=160,
)
