"""What FRED-MD and FRED-QD share: finding a vintage at the St. Louis Fed."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ngc_engine import months
from ngc_engine.errors import NotPublishedError, UnreachableError
from ngc_engine.settings import Selection, Settings
from ngc_engine.sources.obtaining.keeping import (
    Dataset,
    as_latest,
    offline_advice,
    requested_label,
    restore_file,
)
from ngc_engine.sources.obtaining.local import Received, check_archive, members
from ngc_engine.sources.protocol import (
    FILE_OPTIONS,
    PANEL_OPTIONS,
    Access,
    Progress,
)
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    from ngc_engine.sources.obtaining.download import Site

_BASE = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
_LICENCE = (
    "{}, by Michael W. McCracken and Serena Ng, Federal Reserve Bank of St. Louis. Some series "
    "are the copyright of third parties; see https://fred.stlouisfed.org/legal."
)
# Vintages that are fetched side by side wait for one copy of their archive.
_one_archive_at_a_time = threading.Lock()


@dataclass(frozen=True)
class FredDatabase:
    name: str
    FIRST_VINTAGE: str
    files: Callable[[str], list[str]]  # where a vintage may be, the preferred place first
    archives: Callable[[str], list[str]]
    current: str | None = None  # a file that holds the latest vintage, or one shortly before it

    OPTIONS = PANEL_OPTIONS | FILE_OPTIONS | {"vintage", "file"}

    @property
    def dataset(self) -> Dataset:
        return Dataset(self.name, _LICENCE.format(self.name.upper()), self._labels)

    def fetch(self, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
        if settings.file:
            return self.dataset.from_file(settings.file, settings, vintages)
        label = requested_label(settings)
        if label and (stored := self.dataset.from_store(label, vintages)):
            return stored
        if label and label < self.FIRST_VINTAGE:
            raise NotPublishedError(
                f"{self.name} has no vintage {label}. Its first is {self.FIRST_VINTAGE}."
            )
        with offline_advice(self.name, label, vintages), _connected() as site:
            if label is None:
                file, newest = self._newest(site, vintages, access.progress)
                return as_latest(self.dataset.from_publisher(file, newest, vintages))
            for file in self._offers(site, label, vintages, access.progress):
                return self.dataset.from_publisher(file, label, vintages)
            raise NotPublishedError(
                f"{self.name} {label} is not published at {site.address('')}. A vintage appears "
                "around the end of its month. Choose an earlier one, or --vintage latest."
            )

    def latest_vintage(self) -> str:
        with offline_advice(self.name, None, None), _connected() as site:
            return self._newest(site, None, None, opening_only=True)[1]

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        with _connected() as site:
            offers = self._offers(site, months.checked(raw.vintage), vintages, access.progress)
            restore_file(raw, vintages, offers)

    def _labels(self, file: Received, options: Selection) -> list[str]:
        from ngc_engine.sources.fred.file import read_fred_file

        frame = read_fred_file(file.content, file.name, self.name, options).frame
        last = f"{frame.dropna(how='all').index[-1]:%Y-%m}"
        # A quarter stays the last row for three vintages, or four if its successor is late.
        delays = [1] if self.name == "fred-md" else [3, 4, 5, 6]
        return [months.shifted(last, delay) for delay in delays]

    def _newest(
        self,
        site: Site,
        vintages: Vintages | None,
        progress: Progress | None,
        *,
        opening_only: bool = False,
    ) -> tuple[Received, str]:
        dated = (
            (file, label)
            for label in months.recent(self.FIRST_VINTAGE, is_mirror=site.is_mirror)
            for path in self.files(label)
            if (file := _download(site, path, progress, opening_only=opening_only))
        )
        newest = next(dated, None)
        # Dated files that have stopped coming may only have been renamed.
        if not newest or newest[1] < months.shifted(months.current(), -2):
            current = self._current(site, vintages, progress)
            if current and (not newest or current[1] > newest[1]):
                return current
        if not newest:
            raise UnreachableError(f"No recent vintage was found at {site.address('')}.")
        return newest

    def _current(
        self, site: Site, vintages: Vintages | None, progress: Progress | None
    ) -> tuple[Received, str] | None:
        file = _download(site, self.current, progress) if self.current else None
        return (file, self.dataset.label_of(file, None, vintages)) if file else None

    def _offers(
        self, site: Site, label: str, vintages: Vintages, progress: Progress | None
    ) -> Iterator[Received]:
        """Every file that the publisher has for a label, downloaded only as far as needed."""
        yield from filter(None, (_download(site, path, progress) for path in self.files(label)))
        for path in self.archives(label):
            if archive := self._archive(site, path, vintages, progress):
                yield from members(archive, label)
                break
        if (current := self._current(site, vintages, progress)) and current[1] == label:
            yield current[0]

    def _archive(
        self, site: Site, path: str, vintages: Vintages, progress: Progress | None
    ) -> Received | None:
        """An archive is kept whole, so that its other vintages cost no second download."""
        dataset = f"{self.name}-archive"
        with _one_archive_at_a_time:
            for raw in vintages.list(dataset):
                if raw.address == site.address(path) and vintages.holds(raw):
                    return Received(vintages.read(raw), raw.name, raw.address)
            if file := _download(site, path, progress):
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


def _connected() -> AbstractContextManager[Site]:
    from ngc_engine.sources.obtaining.download import connected  # a stored vintage needs no httpx

    return connected("fred_md_url", _BASE)


def _download(
    site: Site, path: str, progress: Progress | None, *, opening_only: bool = False
) -> Received | None:
    # The site answers a missing file with status 200 and a web page.
    reply = site.get(path, web_page_is_an_answer=True, progress=progress, opening_only=opening_only)
    if reply.status != 200 or reply.is_web_page:
        return None
    return Received(reply.body, path.rpartition("/")[2], site.address(path))
