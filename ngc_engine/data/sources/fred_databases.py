"""FRED-MD and FRED-QD (McCracken and Ng, 2016 and 2021): finding a vintage at the St. Louis Fed."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ngc_engine import months
from ngc_engine.data import Recipe
from ngc_engine.data.sources import FILE_OPTIONS, PANEL_OPTIONS, Access, Inputs, keeping
from ngc_engine.data.sources.keeping import Dataset, MonthlySource, Received, Search, label_in
from ngc_engine.errors import NotPublishedError
from ngc_engine.settings import Selection, Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.data.reading.levels import Levels

_LICENCE = (
    "{}, by Michael W. McCracken and Serena Ng, Federal Reserve Bank of St. Louis. Some series "
    "are the copyright of third parties; see https://fred.stlouisfed.org/legal."
)
_FIRST_DATED = "2015-01"  # Earlier vintages are only in an archive.
# Vintages that are fetched side by side wait for one copy of their archive.
_one_archive_at_a_time = threading.Lock()


class _FredDatabase(MonthlySource):
    options = PANEL_OPTIONS | FILE_OPTIONS | {"vintage", "file"}
    schedule = "A vintage appears around the end of its month."
    base = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
    mirror_setting = "fred_md_url"
    absent = (200, 404, 410)  # the site answers a missing file with a web page

    def __init__(self, name: str, folder: str, first_vintage: str, periods: int) -> None:
        self.name = name
        self.title = name.upper()
        self.folder = folder
        self.first_vintage = first_vintage
        self.dataset = Dataset(name, _LICENCE.format(self.title), self._labels)
        self.recipe = Recipe(periods, removes_outliers=True, standardises=True, needs_codes=True)

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        # A run of the first release may give FRED-QD_2019m2.csv another month than its own.
        labels = dict.fromkeys([months.checked(raw.vintage), label_in(raw.name) or raw.vintage])
        with self._searching(access.progress) as search:
            offers = (file for label in labels for file in self._offers(search, label, vintages))
            keeping.restore_file(raw, vintages, offers)

    def read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        from ngc_engine.data.sources.fred_files import read_fred_file

        return read_fred_file(vintages.read(inputs[0]), inputs[0].name, self.name, settings)

    def _labels(self, file: Received, options: Selection) -> list[str]:
        from ngc_engine.data.sources.fred_files import read_fred_file

        frame = read_fred_file(file.content, file.name, self.name, options).frame
        last = f"{frame.dropna(how='all').index[-1]:%Y-%m}"
        # A quarter stays the last row for three vintages, or four if its successor is late.
        delays = [1] if self.name == "fred-md" else [3, 4, 5, 6]
        return [months.shifted(last, delay) for delay in delays]

    def _download(self, label: str | None, vintages: Vintages, access: Access) -> Fetched:
        if label and label < self.first_vintage:
            raise NotPublishedError(
                f"{self.name} has no vintage {label}. Its first is {self.first_vintage}."
            )
        return super()._download(label, vintages, access)

    def _caveats(self, raw: RawFile) -> list[str]:
        if self.name == "fred-md" or label_in(raw.name):
            return []
        return [f"{raw.address} does not state its month, and was taken to be {raw.vintage}."]

    def _paths(self, label: str) -> list[str]:
        suffix = self.name.removeprefix("fred-")
        names = [f"{label.replace('-', '-rev-')}-{suffix}", f"{label}-{suffix}", label]
        return [f"{self.folder}/{name}.csv" for name in names] if label >= _FIRST_DATED else []

    def _archives(self, label: str) -> list[str]:
        if label < _FIRST_DATED:
            return ["historical_fred-md.zip"]
        stem = f"historical-vintages-of-{self.name}-{max(self.first_vintage, _FIRST_DATED)}"
        # The archive's last year rolls forward.
        years = range(int(months.current()[:4]), max(int(label[:4]), 2024) - 1, -1)
        return [f"{stem}-to-{year}-12.zip" for year in years]

    def _current(self, search: Search, vintages: Vintages | None) -> tuple[Received, str] | None:
        file = search.file(f"{self.folder}/current.csv")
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

    def _offers(self, search: Search, label: str, vintages: Vintages) -> Iterator[Received]:
        yield from self._dated(search, label)
        for path in self._archives(label):
            if archive := self._archive(search, path, vintages):
                yield from keeping.members(archive, label)
                break
        if (current := self._current(search, vintages)) and current[1] == label:
            yield current[0]

    def _archive(self, search: Search, path: str, vintages: Vintages) -> Received | None:
        """An archive is kept whole, so that its other vintages cost no second download."""
        archives = replace(self.dataset, name=f"{self.name}-archive")
        with _one_archive_at_a_time:
            for raw in vintages.list(archives.name):
                if raw.address == search.site.address(path) and vintages.holds(raw):
                    return Received(vintages.read(raw), raw.name, raw.address)
            if file := search.file(path):
                keeping.check_archive(file)
                archives.add(file, "archive", vintages, official=False)
            return file


FRED_MD = _FredDatabase("fred-md", "monthly", first_vintage="1999-08", periods=240)
FRED_QD = _FredDatabase("fred-qd", "quarterly", first_vintage="2018-05", periods=160)
