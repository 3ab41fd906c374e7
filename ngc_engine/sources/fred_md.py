"""FRED-MD, the monthly database of McCracken and Ng (2016)."""

from __future__ import annotations

import csv
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from ngc_engine.settings import Settings
from ngc_engine.sources import months
from ngc_engine.sources.protocol import PANEL_OPTIONS, Access, Adjusted, Inputs
from ngc_engine.store.provenance import Fetched
from ngc_engine.store.vintages import Vintages

if TYPE_CHECKING:
    from ngc_engine.panel.levels import Levels
    from ngc_engine.panel.model import Panel

OPTIONS = PANEL_OPTIONS | {"file"}


def fetch(settings: Settings, vintages: Vintages, access: Access) -> Fetched:
    path = Path(settings.file or "")
    content = path.read_bytes()
    label = months.shifted(f"{_read(content).frame.index[-1]:%Y-%m}", 1)
    raw = vintages.add(
        content,
        dataset="fred-md",
        vintage=label,
        name=path.name,
        address=str(path.absolute()),
        licence="FRED-MD, Federal Reserve Bank of St. Louis.",
        official=False,
    )
    return Fetched(inputs=(raw,))


def prepare(inputs: Inputs, settings: Settings, vintages: Vintages, adjusted: Adjusted) -> Panel:
    from ngc_engine.panel.build import Recipe, build_panel

    recipe = Recipe(periods=240, removes_outliers=True, standardises=True)
    return build_panel(_read(vintages.read(inputs[0])), settings, recipe)


def _read(content: bytes) -> Levels:
    import pandas as pd

    from ngc_engine.panel.levels import Levels

    table = pd.read_csv(BytesIO(content), index_col=0).dropna(how="all")
    frame = table.iloc[1:].set_axis(pd.to_datetime(table.index[1:]).rename("date"))
    rows = list(csv.DictReader(Path(__file__).with_name("fred-md.csv").read_text().splitlines()))
    return Levels(
        frame,
        "monthly",
        {str(n): int(c) for n, c in table.iloc[0].items()},
        {r["name"]: r["group"] for r in rows},
        {r["name"]: r["description"] for r in rows},
    )
