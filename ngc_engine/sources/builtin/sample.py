"""US quarterly macro data, 1959 to 2009, from the copy that statsmodels ships."""

import hashlib
from importlib.util import find_spec
from pathlib import Path

from ngc_engine.errors import StoreError
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import PANEL_OPTIONS, Access
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

OPTIONS = PANEL_OPTIONS


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    return Fetched(inputs=(_store(_shipped(), vintages),))


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    content = _shipped()
    if hashlib.sha256(content).hexdigest() != raw.sha256:
        raise StoreError(
            "This statsmodels ships other sample data than the run used. Install the version "
            "that the run's manifest names."
        )
    _store(content, vintages)


def _shipped() -> bytes:
    # Found without importing statsmodels, which takes a second.
    package = find_spec("statsmodels")
    if package is None or package.origin is None:
        raise StoreError("The sample data come with statsmodels. Run: pip install statsmodels")
    return (Path(package.origin).parent / "datasets/macrodata/macrodata.csv").read_bytes()


def _store(content: bytes, vintages: Vintages) -> RawFile:
    return vintages.add(
        content,
        dataset="sample",
        vintage="2009-12",
        name="macrodata.csv",
        address="statsmodels.datasets.macrodata",
        licence="Public domain. From FRED and the US Bureau of Labor Statistics, via statsmodels.",
    )
