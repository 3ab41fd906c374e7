"""A panel drawn from the paper's first design, stored together with its true coefficients."""

import hashlib
import re

from ngc_engine.errors import StoreError
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import RULE_OPTIONS, Access
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages

OPTIONS = RULE_OPTIONS | {"simulated_series", "simulated_periods", "simulated_seed"}

_ADDRESS = "simulated:series={},periods={},seed={}"


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    design = settings.simulated_series, settings.simulated_periods, settings.simulated_seed
    for raw in vintages.official("simulated"):
        if raw.address == _ADDRESS.format(*design) and vintages.holds(raw):
            return Fetched(inputs=(raw,))
    raw = vintages.add(
        _drawn(*design),
        dataset="simulated",
        vintage=f"seed-{settings.simulated_seed}",
        name="simulated.npy",
        address=_ADDRESS.format(*design),
        licence="Simulated by ngcflow; no restrictions.",
    )
    return Fetched(inputs=(raw,))


def restore(raw: RawFile, vintages: Vintages, access: Access) -> None:
    design = re.fullmatch(_ADDRESS.format(*[r"(\d+)"] * 3), raw.address)
    content = _drawn(*map(int, design.groups())) if design else b""
    if hashlib.sha256(content).hexdigest() != raw.sha256:
        raise StoreError(
            "This installation simulates other numbers than the run used. Install the versions "
            "of ngcflow and numpy that the run's manifest names."
        )
    vintages.put_back(raw, content)


def _drawn(series: int, periods: int, seed: int) -> bytes:
    from ngc_engine.sources.builtin.simulated_panel import drawn_file

    return drawn_file(series, periods, seed)
