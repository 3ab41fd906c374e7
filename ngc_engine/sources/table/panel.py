"""From a user's table to its panel."""

from dataclasses import replace

from ngc_engine.panel.adjusting.deflate import deflated
from ngc_engine.panel.build import Recipe, build_panel
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Selection, Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.vintages import Vintages
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.layouts import read_levels
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.series import reading


def published(inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    return read_table(vintages.read(inputs[0]), inputs[0].name, settings)


def prepare(levels: Levels, settings: Settings) -> Panel:
    recipe = Recipe(checks_trends=True, deflator=settings.deflator)
    panel = build_panel(deflated(levels, settings), settings, recipe)
    return replace(panel, levels=levels.frame.reindex_like(panel.frame))


def read_table(content: bytes, name: str, options: Selection) -> Levels:
    with reading(name):
        return read_levels(content, options)


def last_period(content: bytes, name: str, options: Selection) -> str:
    table = read_table(content, name, options)
    is_dated = table.frequency != "undated"
    return period_labels(table.frame.index[-1:], table.frequency)[0] if is_dated else "undated"
