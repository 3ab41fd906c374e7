"""The settings of one analysis, as manifests and Prefect's form hold them."""

from typing import Any

from pydantic import ConfigDict, Field

from ngc_engine.settings.base import Frozen, blank_means_unset
from ngc_engine.settings.method import METHOD_BASELINE, PROCEDURES, Method, Procedure
from ngc_engine.settings.selection import SELECTION_BASELINE, SOURCES, Selection

# Format 1's defaults and, for each setting added since, the value that gives the numbers from
# before it. Stored runs are read and fingerprinted against these, so no entry may ever change.
BASELINE = (
    SELECTION_BASELINE
    | METHOD_BASELINE
    | {"procedures": [], "group_edges": False, "same_period": False, "leads": False}
)


class Scope(Frozen):
    """Which results a run computes. Leaving one out changes none of the others."""

    procedures: tuple[Procedure, ...] = Field(
        (), description="Compute only these procedures and the headline; all four if unset."
    )
    leads: bool = Field(True, description="Find what leads each series, given its own history.")
    group_edges: bool = Field(True, description="Find which groups predict which series.")
    same_period: bool = Field(True, description="Find links within a period.")


class Watching(Frozen):
    """What is shown first. It is no part of an analysis, so it changes no result and no run id."""

    watch: tuple[str, ...] = Field(
        (),
        description="Put these series first in the report, by name or in plain words. FRED-MD "
        "watches consumer prices, payrolls, unemployment and production.",
    )


def _as_form(schema: dict[str, Any]) -> None:
    """Lead Prefect's form with the usual choices, and offer the sources in a drop-down."""
    fields = schema["properties"]
    usual = [
        "source",
        "vintage",
        "watch",
        "procedure",
        "q",
        "lags",
        "start",
        "end",
        "draws",
        "seed",
    ]
    for position, name in enumerate(dict.fromkeys([*usual, "preset", *fields])):
        fields[name]["position"] = position
    text = {"type": fields["source"].pop("type")}
    fields["source"]["anyOf"] = [
        {"title": "named", "enum": list(SOURCES), **text},
        {"title": "path of a table", **text},
    ]


class Settings(Watching, Scope, Method, Selection):
    """One analysis: the data and the method."""

    model_config = ConfigDict(json_schema_extra=_as_form)

    _blanks = blank_means_unset("file", "cpi_file", "start", "end")

    @property
    def computed_procedures(self) -> tuple[Procedure, ...]:
        wanted = (*self.procedures, self.procedure) if self.procedures else PROCEDURES
        return tuple(procedure for procedure in PROCEDURES if procedure in wanted)
