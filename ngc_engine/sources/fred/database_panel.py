"""From a vintage of FRED-MD or FRED-QD to its panel."""

from ngc_engine.panel.build import Recipe, build_panel
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Settings
from ngc_engine.sources.fred.file import read_fred_file
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.levels import Levels

PERIODS = {"fred-md": 240, "fred-qd": 160}  # estimated by default


def prepare(levels: Levels, settings: Settings) -> Panel:
    periods = PERIODS[settings.source]
    recipe = Recipe(periods, removes_outliers=True, standardises=True, needs_codes=True)
    return build_panel(levels, settings, recipe)


def published(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    return read_fred_file(vintages.read(inputs[0]), inputs[0].name, settings.source, settings)
