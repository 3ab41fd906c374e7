"""Steps from stored raw files to the panel."""

from ngc_engine.inference.arrays import Floats
from ngc_engine.panel.model import Panel
from ngc_engine.panel.seasonal import SeasonalJob, adjust
from ngc_engine.settings import Selection, Settings
from ngc_engine.sources import registry
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.intermediates import Stored
from ngc_engine.store.vintages import Vintages
from ngcflow.tasks.caching import only


def data_settings(settings: Settings) -> Settings:
    """The settings that shape the panel. How the files were obtained is not among them."""
    return only(
        settings, *(Selection.model_fields.keys() - {"vintage", "file", "cpi_file"}), "preset"
    )


def seasonal_adjustment(job: SeasonalJob) -> Floats:
    return adjust(job)


def prepare_panel(
    inputs: Inputs, settings: Settings, vintages: Vintages, adjusted: dict[str, Stored[Floats]]
) -> Panel:
    series = {name: stored.load() for name, stored in adjusted.items()}
    return registry.prepare(inputs, settings, vintages, series)
