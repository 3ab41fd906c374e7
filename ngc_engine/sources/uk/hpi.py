"""HM Land Registry's UK House Price Index, deflated by the CPI: the paper's second application."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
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
from ngc_engine.sources.obtaining.local import Received
from ngc_engine.sources.protocol import (
    FILE_OPTIONS,
    PANEL_OPTIONS,
    Access,
    Progress,
)
from ngc_engine.sources.uk import cpi as ons_cpi
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    from ngc_engine.sources.obtaining.download import Site

OPTIONS = (
    (PANEL_OPTIONS - {"series", "codes"})
    | FILE_OPTIONS
    | {"vintage", "file", "cpi_file", "areas", "seasonal"}
)
FIRST_VINTAGE = "2016-04"

_BASE = "https://publicdata.landregistry.gov.uk/market-trend-data/house-price-index-data"
_LAYOUTS = ("Average-prices-{}.csv", "UK-HPI-full-file-{}.csv")  # 10 and 50 MB
_ABSENT = (403, 404, 410)


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    prices = _fetch_prices(settings, vintages, access.progress)
    label = prices.inputs[0].vintage
    is_latest = settings.vintage == "latest" and not settings.file
    last_month = min(settings.end or label, label)
    cpi = ons_cpi.fetch(last_month, settings, vintages, access, ask_again=is_latest)
    return Fetched(inputs=prices.inputs + cpi.inputs, notices=prices.notices + cpi.notices)


def latest_vintage() -> str:
    with offline_advice(DATASET.name, None, None), _connected() as site:
        return _newest(site, opening_only=True)[1]


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    with _connected() as site:
        restore_file(raw, vintages, _offers(site, months.checked(raw.vintage), access.progress))


def _fetch_prices(settings: Settings, vintages: Vintages, progress: Progress | None) -> Fetched:
    if settings.file:
        return DATASET.from_file(settings.file, settings, vintages)
    label = requested_label(settings)
    if label and (stored := DATASET.from_store(label, vintages)):
        return stored
    with offline_advice(DATASET.name, label, vintages), _connected() as site:
        if label is None:
            return as_latest(DATASET.from_publisher(*_newest(site, progress), vintages))
        for file in _offers(site, label, progress):
            return DATASET.from_publisher(file, label, vintages)
        raise NotPublishedError(
            f"uk-hpi {label} is not published at {site.address(_LAYOUTS[0].format(label))}. A "
            f"vintage appears two months after its label, and the first is {FIRST_VINTAGE}. "
            "Choose another, or --vintage latest."
        )


def _connected() -> AbstractContextManager[Site]:
    from ngc_engine.sources.obtaining.download import connected  # a stored vintage needs no httpx

    return connected("uk_hpi_url", _BASE)


def _offers(
    site: Site, label: str, progress: Progress | None, *, opening_only: bool = False
) -> Iterator[Received]:
    for name in (layout.format(label) for layout in _LAYOUTS):
        reply = site.get(name, accept=_ABSENT, progress=progress, opening_only=opening_only)
        if reply.status == 200:
            yield Received(reply.body, name, site.address(name))


def _newest(
    site: Site, progress: Progress | None = None, *, opening_only: bool = False
) -> tuple[Received, str]:
    for label in months.recent(FIRST_VINTAGE, is_mirror=site.is_mirror):
        for file in _offers(site, label, progress, opening_only=opening_only):
            return file, label
    raise UnreachableError(f"{site.address('')} denies having any recent vintage.")


def _labels(file: Received, options: Selection) -> list[str]:
    from ngc_engine.sources.uk.hpi_file import read_hpi_file

    return [f"{read_hpi_file(file.content, file.name, options).frame.index[-1]:%Y-%m}"]


DATASET = Dataset(
    "uk-hpi",
    "Contains HM Land Registry data © Crown copyright and database right. This data is licensed "
    "under the Open Government Licence v3.0.",
    _labels,
)
