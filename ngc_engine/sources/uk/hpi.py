"""HM Land Registry's UK House Price Index, deflated by the CPI: the paper's second application."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from ngc_engine import months
from ngc_engine.settings import Selection, Settings
from ngc_engine.sources.obtaining.keeping import (
    Dataset,
    as_latest,
    offline_advice,
    requested_label,
    restore_file,
)
from ngc_engine.sources.obtaining.local import Received
from ngc_engine.sources.protocol import (
    FILE_OPTIONS,
    PANEL_OPTIONS,
    Access,
    Inputs,
    Progress,
    Releases,
    Source,
)
from ngc_engine.sources.uk import cpi as ons_cpi
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    from ngc_engine.sources.obtaining.search import Search
    from ngc_engine.tables.levels import Levels

_OPTIONS = (
    (PANEL_OPTIONS - {"series", "codes"})
    | FILE_OPTIONS
    | {"vintage", "file", "cpi_file", "areas", "seasonal"}
)
FIRST_VINTAGE = "2016-04"

_BASE = "https://publicdata.landregistry.gov.uk/market-trend-data/house-price-index-data"
_LAYOUTS = ("Average-prices-{}.csv", "UK-HPI-full-file-{}.csv")  # 10 and 50 MB
_ABSENT = (403, 404, 410)


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    if settings.file:
        prices = DATASET.from_file(settings.file, settings, vintages)
    elif (label := requested_label(settings)) and (stored := DATASET.from_store(label, vintages)):
        prices = stored
    else:
        return download(settings, vintages, access)
    return _with_cpi(prices, settings, vintages, access)


def download(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    label = requested_label(settings)
    with offline_advice(DATASET.name, label, vintages), _searching(access.progress) as search:
        if label is None:
            prices = as_latest(DATASET.from_publisher(*_newest(search), vintages))
        elif file := next(_offers(search, label), None):
            prices = DATASET.from_publisher(file, label, vintages)
        else:
            raise search.not_found(
                f"uk-hpi {label}",
                f"A vintage appears two months after its label, and the first is {FIRST_VINTAGE}. "
                "Choose another, or --vintage latest.",
            )
    return _with_cpi(prices.noting(*search.notices()), settings, vintages, access)


def latest_vintage() -> str:
    with offline_advice(DATASET.name, None, None), _searching(None) as search:
        return _newest(search, opening_only=True)[1]


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    with _searching(access.progress) as search:
        restore_file(raw, vintages, _offers(search, months.checked(raw.vintage)))


def _with_cpi(prices: Fetched, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    label = prices.inputs[0].vintage
    is_latest = settings.vintage == "latest" and not settings.file
    last_month = min(settings.end or label, label)
    cpi = ons_cpi.fetch(last_month, settings, vintages, access, ask_again=is_latest)
    return Fetched(inputs=prices.inputs + cpi.inputs, notices=prices.notices + cpi.notices)


def _searching(progress: Progress | None) -> AbstractContextManager[Search]:
    from ngc_engine.sources.obtaining.search import searching  # a stored vintage needs no httpx

    return searching("uk_hpi_url", _BASE, _ABSENT, progress)


def _offers(search: Search, label: str, *, opening_only: bool = False) -> Iterator[Received]:
    for layout in _LAYOUTS:
        if file := search.file(layout.format(label), opening_only=opening_only):
            yield file


def _newest(search: Search, *, opening_only: bool = False) -> tuple[Received, str]:
    for label in months.recent(FIRST_VINTAGE, is_mirror=search.site.is_mirror):
        for file in _offers(search, label, opening_only=opening_only):
            return file, label
    raise search.nothing_recent()


def _labels(file: Received, options: Selection) -> list[str]:
    from ngc_engine.sources.uk.hpi_file import read_hpi_file

    return [f"{read_hpi_file(file.content, file.name, options).frame.index[-1]:%Y-%m}"]


def _read(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    from ngc_engine.sources.uk.hpi_file import area_levels, read_hpi_file

    return area_levels(read_hpi_file(vintages.read(inputs[0]), inputs[0].name, settings), settings)


UK_HPI = Source(
    "UK house prices",
    _OPTIONS,
    fetch,
    restore,
    _read,
    releases=Releases(FIRST_VINTAGE, latest_vintage, download),
)
DATASET = Dataset(
    "uk-hpi",
    "Contains HM Land Registry data © Crown copyright and database right. This data is licensed "
    "under the Open Government Licence v3.0.",
    _labels,
)
