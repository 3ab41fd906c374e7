"""What an analysis is given, and the record that it leaves."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from ngc_engine.analyses.history import Origin
from ngc_engine.panel.model import Panel
from ngc_engine.runs.run import Run
from ngc_engine.settings import Frozen
from ngc_engine.steps import Ref
from ngc_engine.store.versions import software_versions
from ngc_engine.store.vintages import Vintages


@dataclass(frozen=True)
class Subject:
    run: Run
    panel: Ref[Panel]  # with the scaling undone
    words: Mapping[str, str]  # what the report calls each series; files keep the names
    vintages: Vintages

    @property
    def origin(self) -> Origin:
        return Origin(self.run.manifest.inputs, self.run.manifest.settings, self.vintages)


def record(options: Frozen, **figures: object) -> bytes:
    """What was asked, what came of it, and by which software."""
    content = {"settings": options.model_dump(mode="json"), **figures}
    return json.dumps(content | {"versions": software_versions()}, indent=2).encode()
