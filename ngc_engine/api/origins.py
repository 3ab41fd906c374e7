"""Where a loaded frame came from, so that its forecasts can be put in the publisher's units."""

from dataclasses import replace

import pandas as pd
from pydantic import ValidationError

from ngc_engine.analyses.history import Origin
from ngc_engine.panel.model import Panel
from ngc_engine.panel.record import FilledCell
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import SOURCES, Frozen, Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.table.added import without_folders

_KEY = "ngcflow_origin"


class Provenance(Frozen):
    inputs: Inputs
    settings: Settings
    filled: tuple[FilledCell, ...]
    seasonal_adjustment: str | None

    def restored(self, panel: Panel) -> Panel:
        """`panel` with these facts, for the series that are still as they were loaded."""
        facts = panel.preparation
        filled = tuple(cell for cell in self.filled if cell.series in facts.codes)
        update = {"filled": filled, "seasonal_adjustment": self.seasonal_adjustment}
        return replace(panel, preparation=facts.model_copy(update=update))


def note_provenance(frame: pd.DataFrame, panel: Panel, inputs: Inputs, settings: Settings) -> None:
    """As one text, since pandas keeps copying `attrs`; without paths, since it saves them."""
    source = settings.source if settings.source in SOURCES else "table"
    places = {
        "source": source,
        "file": None,
        "cpi_file": None,
        "add": without_folders(settings.add),
    }
    frame.attrs[_KEY] = Provenance(
        inputs=tuple(raw.model_copy(update={"address": "its source"}) for raw in inputs),
        settings=settings.model_copy(update=places),
        filled=panel.preparation.filled,
        seasonal_adjustment=panel.preparation.seasonal_adjustment,
    ).model_dump_json()


def provenance_of(data: object) -> Provenance | None:
    noted = data.attrs.get(_KEY) if isinstance(data, pd.DataFrame) else None
    try:
        return Provenance.model_validate_json(noted) if noted else None
    except ValidationError:  # saved with the frame by a later release
        return None


def with_origin(panel: Panel, data: object) -> tuple[Panel, Origin | None]:
    """The panel that was made of `data`, with what `load` knew, and the files behind it."""
    if not (panel.preparation.codes and (source := provenance_of(data))):
        return panel, None
    origin = Origin(source.inputs, source.settings, Workspace.current().vintages)
    return source.restored(panel), origin
