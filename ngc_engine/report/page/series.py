"""What the page knows of each series: its words, its group, and a sketch of its values."""

import base64
from typing import Any, cast

import numpy as np
import pandas as pd

from ngc_engine.network.result import Result, descriptions_of, labels_of
from ngc_engine.network.search import entries
from ngc_engine.panel.record import Preparation
from ngc_engine.panel.wording import transformations
from ngc_engine.report import bands, wording
from ngc_engine.report.layout import NO_GROUP, group_colours
from ngc_engine.tables.frequency import Frequency, period_labels

MOST_VALUES = 2_000_000
_MOST_PERIODS = 1200
_TICKS = 4


def series_data(network: Result, nodes: pd.DataFrame, preparation: Preparation) -> dict[str, Any]:
    names, labels = list(nodes["name"]), labels_of(network)
    descriptions = dict(zip(names, nodes["description"], strict=True))
    words, colours = transformations(preparation, descriptions), group_colours(nodes["group"])
    place = {group: at for at, group in enumerate(colours)}
    return {
        "series": {
            "name": names,
            "label": [labels[name] for name in names],
            "description": [text * (text != labels[n]) for n, text in descriptions.items()],
            "group": [place[group] for group in nodes["group"]],
            "transformation": [words[name] for name in names],
            "ownLags": list(nodes["own_history"]) if "own_history" in nodes else [],
            "byChanges": nodes["name"].isin(wording.tested_by_changes(network)).tolist(),
            "isSource": nodes["name"].isin(network.tests["source"].unique()).tolist(),
            "isTarget": nodes["name"].isin(network.tests["target"].unique()).tolist(),
        },
        "search": [
            [entry.name, entry.phrases, entry.tiers]
            for entry in entries(descriptions_of(network), dict(nodes[["name", "group"]].values))
        ],
        "groups": [
            {"name": group or NO_GROUP * any(colours), "colour": colour}
            for group, colour in colours.items()
        ],
    }


def tested_groups(network: Result, nodes: pd.DataFrame) -> dict[str, Any]:
    """The groups of the group arrows, which are clusters if the series were given none."""
    homes, labels = bands.homes(network), bands.group_labels(network)
    colours = group_colours(labels) | group_colours(nodes["group"])
    place = {group: at for at, group in enumerate(g for g in colours if g in labels)}
    sources = bands.source_labels(network)
    return {
        "list": [
            {"name": g, "label": labels[g], "sourceLabel": sources[g], "colour": colours[g]}
            for g in place
        ],
        "of": [place[homes[name]] for name in nodes["name"]],
    }


def sketches(panel: pd.DataFrame, names: list[str], preparation: Preparation) -> dict[str, Any]:
    """The last periods of each series, centred, in 255 steps: enough to draw, not to reuse."""
    recent = panel[names].tail(min(_MOST_PERIODS, MOST_VALUES // len(names)))
    values = recent.to_numpy(float).T
    values = values - values.mean(axis=1, keepdims=True)
    steps = 127 * values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    at = np.linspace(0, len(recent) - 1, _TICKS).round().astype(int)
    labels = period_labels(recent.index[at], cast(Frequency, preparation.frequency))
    return {
        "values": base64.b64encode(steps.round().astype("i1").tobytes()).decode(),
        "periods": len(recent),
        "isCut": len(recent) < len(panel),
        "ticks": list(zip(at.tolist(), map(str, labels), strict=True)),
    }
