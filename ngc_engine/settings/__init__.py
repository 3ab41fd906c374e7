"""The options, with their defaults and help. Commands, forms and manifests are made from them."""

from ngc_engine.settings.analysis import BASELINE, Scope, Settings
from ngc_engine.settings.base import Frozen, blank_means_unset, validated
from ngc_engine.settings.changes import ChangeOptions
from ngc_engine.settings.forecasts import ForecastOptions
from ngc_engine.settings.method import (
    PROCEDURES,
    ETransform,
    Method,
    Multiplier,
    NullSet,
    Procedure,
    StandardError,
)
from ngc_engine.settings.selection import MONTH_PATTERN, SOURCES, Selection
from ngc_engine.settings.spillovers import Estimator, Identification, SpilloverOptions

__all__ = [
    "BASELINE",
    "MONTH_PATTERN",
    "PROCEDURES",
    "SOURCES",
    "ChangeOptions",
    "ETransform",
    "Estimator",
    "ForecastOptions",
    "Frozen",
    "Identification",
    "Method",
    "Multiplier",
    "NullSet",
    "Procedure",
    "Scope",
    "Selection",
    "Settings",
    "SpilloverOptions",
    "StandardError",
    "blank_means_unset",
    "validated",
]
