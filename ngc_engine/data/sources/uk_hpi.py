"""HM Land Registry's UK House Price Index, deflated by the CPI: the paper's second application.

The CPI is series D7BT of the Office for National Statistics.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ngc_engine import months
from ngc_engine.data.sources import FILE_OPTIONS, PANEL_OPTIONS, Access, Inputs, keeping
from ngc_engine.data.sources.keeping import Dataset, Received, by_hand, read_file, restore_file
from ngc_engine.errors import InputError, UnreachableError
from ngc_engine.settings import Selection, Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages

if TYPE_CHECKING:
    from ngc_engine.data.reading.levels import Levels

_CPI_BASE = "https://www.ons.gov.uk"
_CPI_PATH = "generator?format=csv&uri=/economy/inflationandpriceindices/timeseries/d7bt/mm23"

_OWN_OPTIONS = {"vintage", "file", "cpi_file", "areas", "seasonal"}


def _fetch_cpi(month: str, settings: Selection, vintages: Vintages, access: Access) -> Fetched:
    """An index that reaches `month`. Its label is its last month."""
    is_latest = settings.vintage == "latest" and not settings.file
    if not settings.cpi_file and not is_latest:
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
        reply = site.get(_CPI_PATH, accept=(), progress=access.progress)
    yield Received(reply.body, "d7bt.csv", site.address(_CPI_PATH))


def _cpi_labels(file: Received, options: Selection) -> list[str]:
    return [f"{read_cpi(file.content, file.name, options).frame.index[-1]:%Y-%m}"]


CPI_DATASET = Dataset(
    "ons-cpi",
    "Source: Office for National Statistics, licensed under the Open Government Licence v3.0.",
    _cpi_labels,
)


def _price_labels(file: Received, options: Selection) -> list[str]:
    from ngc_engine.data.sources.uk_files import read_hpi_file

    return [f"{read_hpi_file(file.content, file.name, options).frame.index[-1]:%Y-%m}"]


class _HousePrices(keeping.MonthlySource):
    title = "UK house prices"
    options = (PANEL_OPTIONS - {"series", "codes"}) | FILE_OPTIONS | _OWN_OPTIONS
    dataset = Dataset(
        "uk-hpi",
        "Contains HM Land Registry data © Crown copyright and database right. This data is "
        "licensed under the Open Government Licence v3.0.",
        _price_labels,
    )
    first_vintage = "2016-04"
    schedule = f"A vintage appears two months after its label, and the first is {first_vintage}."
    base = "https://publicdata.landregistry.gov.uk/market-trend-data/house-price-index-data"
    mirror_setting = "uk_hpi_url"
    absent = (403, 404, 410)

    def fetch(
        self, settings: Settings, vintages: Vintages, access: Access, *, afresh: bool = False
    ) -> Fetched:
        prices = super().fetch(settings, vintages, access, afresh=afresh)
        label = prices.inputs[0].vintage
        cpi = _fetch_cpi(min(settings.end or label, label), settings, vintages, access)
        return prices.adding(cpi.inputs).noting(*cpi.notices)

    def restore(self, raw: RawFile, vintages: Vintages, access: Access) -> None:
        with self._searching(access.progress) as search:
            restore_file(raw, vintages, self._dated(search, months.checked(raw.vintage)))

    def read(self, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
        from ngc_engine.data.sources.uk_files import area_levels, read_hpi_file

        release = read_hpi_file(vintages.read(inputs[0]), inputs[0].name, settings)
        return area_levels(release, settings)

    def _paths(self, label: str) -> list[str]:
        return [f"Average-prices-{label}.csv", f"UK-HPI-full-file-{label}.csv"]  # 10 and 50 MB


UK_HPI = _HousePrices()
