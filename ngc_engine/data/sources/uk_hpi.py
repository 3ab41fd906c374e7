"""HM Land Registry's UK House Price Index, deflated by the CPI: the paper's second application.

The CPI is series D7BT of the Office for National Statistics.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from ngc_engine import months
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
    by_hand,
    offline_advice,
    read_file,
    requested_label,
    restore_file,
)
from ngc_engine.errors import InputError, UnreachableError
from ngc_engine.settings import Selection, Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.data.reading.levels import Levels
    from ngc_engine.data.sources.download import Search

_CPI_BASE = "https://www.ons.gov.uk"
_PATH = "generator?format=csv&uri=/economy/inflationandpriceindices/timeseries/d7bt/mm23"

_OPTIONS = (
    (PANEL_OPTIONS - {"series", "codes"})
    | FILE_OPTIONS
    | {"vintage", "file", "cpi_file", "areas", "seasonal"}
)
FIRST_VINTAGE = "2016-04"

_BASE = "https://publicdata.landregistry.gov.uk/market-trend-data/house-price-index-data"
_LAYOUTS = ("Average-prices-{}.csv", "UK-HPI-full-file-{}.csv")  # 10 and 50 MB
_ABSENT = (403, 404, 410)


def _fetch_cpi(
    month: str, settings: Selection, vintages: Vintages, access: Access, *, ask_again: bool
) -> Fetched:
    """An index that reaches `month`. Its label is its last month."""
    if not settings.cpi_file and not ask_again:
        # The earliest release that will do, so that later downloads leave a run as it was.
        for label in sorted({raw.vintage for raw in vintages.official(CPI_DATASET.name)}):
            if label >= month and (stored := CPI_DATASET.from_store(label, vintages)):
                return stored
    try:
        file = read_file(settings.cpi_file) if settings.cpi_file else next(_cpi_offers(access))
    except UnreachableError as failure:
        raise UnreachableError(f"{failure} {by_hand(CPI_DATASET.name, None)}") from None
    label = CPI_DATASET.label_of(file, None, vintages, settings)
    check_cpi_reach(file.name, label, month)
    if settings.cpi_file:
        return Fetched(inputs=(CPI_DATASET.add(file, label, vintages, official=False),))
    return CPI_DATASET.from_publisher(file, label, vintages)


def restore_cpi(raw: RawFile, vintages: Vintages, access: Access) -> None:
    restore_file(raw, vintages, _cpi_offers(access))


def check_cpi_reach(name: str, last: str, month: str) -> None:
    if last < month:
        raise InputError(
            f"The CPI in {name} ends in {last}, before the window's end, {month}. Give a later "
            f"release with --cpi-file, or use --end {last}."
        )


def read_cpi(content: bytes, name: str, options: Selection) -> Levels:
    from ngc_engine.data.sources.uk_files import read_cpi_file

    try:
        return read_cpi_file(content, name, Selection())
    except InputError:  # The reading options may be meant for the house prices alone.
        return read_cpi_file(content, name, options)


def _cpi_offers(access: Access) -> Iterator[Received]:
    from ngc_engine.data.sources.download import connected

    with connected("ons_url", _CPI_BASE) as site:
        reply = site.get(_PATH, accept=(), progress=access.progress)
    yield Received(reply.body, "d7bt.csv", site.address(_PATH))


def _cpi_labels(file: Received, options: Selection) -> list[str]:
    return [f"{read_cpi(file.content, file.name, options).frame.index[-1]:%Y-%m}"]


CPI_DATASET = Dataset(
    "ons-cpi",
    "Source: Office for National Statistics, licensed under the Open Government Licence v3.0.",
    _cpi_labels,
)


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    if settings.file:
        prices = HPI_DATASET.from_file(settings.file, settings, vintages)
    elif (label := requested_label(settings)) and (
        stored := HPI_DATASET.from_store(label, vintages)
    ):
        prices = stored
    else:
        return download(settings, vintages, access)
    return _with_cpi(prices, settings, vintages, access)


def download(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    label = requested_label(settings)
    with offline_advice(HPI_DATASET.name, label, vintages), _searching(access.progress) as search:
        if label is None:
            prices = as_latest(HPI_DATASET.from_publisher(*_newest(search), vintages))
        elif file := next(_offers(search, label), None):
            prices = HPI_DATASET.from_publisher(file, label, vintages)
        else:
            raise search.not_found(
                f"uk-hpi {label}",
                f"A vintage appears two months after its label, and the first is {FIRST_VINTAGE}. "
                "Choose another, or --vintage latest.",
            )
    return _with_cpi(prices.noting(*search.notices()), settings, vintages, access)


def latest_vintage() -> str:
    with offline_advice(HPI_DATASET.name, None, None), _searching(None) as search:
        return _newest(search, opening_only=True)[1]


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    with _searching(access.progress) as search:
        restore_file(raw, vintages, _offers(search, months.checked(raw.vintage)))


def _with_cpi(prices: Fetched, settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    label = prices.inputs[0].vintage
    is_latest = settings.vintage == "latest" and not settings.file
    last_month = min(settings.end or label, label)
    cpi = _fetch_cpi(last_month, settings, vintages, access, ask_again=is_latest)
    return Fetched(inputs=prices.inputs + cpi.inputs, notices=prices.notices + cpi.notices)


def _searching(progress: Progress | None) -> AbstractContextManager[Search]:
    from ngc_engine.data.sources.download import searching  # a stored vintage needs no httpx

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
    from ngc_engine.data.sources.uk_files import read_hpi_file

    return [f"{read_hpi_file(file.content, file.name, options).frame.index[-1]:%Y-%m}"]


def _read(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    from ngc_engine.data.sources.uk_files import area_levels, read_hpi_file

    return area_levels(read_hpi_file(vintages.read(inputs[0]), inputs[0].name, settings), settings)


UK_HPI = Source(
    "UK house prices",
    _OPTIONS,
    fetch,
    restore,
    _read,
    releases=Releases(FIRST_VINTAGE, latest_vintage, download),
)

HPI_DATASET = Dataset(
    "uk-hpi",
    "Contains HM Land Registry data © Crown copyright and database right. This data is licensed "
    "under the Open Government Licence v3.0.",
    _labels,
)
