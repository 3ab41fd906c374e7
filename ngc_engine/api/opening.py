"""The pipeline's data and published runs, from Python and without Prefect."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, get_origin

import pandas as pd

from ngc_engine.api.network import Network, public
from ngc_engine.api.origins import note_provenance
from ngc_engine.environment import usable_cores
from ngc_engine.errors import InputError, NotPublishedError
from ngc_engine.execution.executors import Threads
from ngc_engine.execution.runner import Runner
from ngc_engine.panel.frame_facts import described_frame
from ngc_engine.runs.summary import data_notes
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Selection, Settings, validated
from ngc_engine.sources import registry
from ngc_engine.sources.preparing import prepare


def load(source: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """The prepared panel that `ngcflow run` would estimate, ready for `discover`.

    Files and seasonal adjustments are shared with the pipeline's store. `frame.attrs["notes"]`
    says what was filled, dropped and trimmed.

    Args:
        source: sample, simulated, fred-md, fred-qd, uk-hpi, fred, or the path of a table.
        options: the data options of `ngcflow run`, such as vintage, file, start and end, and
            preset. `codes` and `groups` may be dicts, and
            `codes="auto"` chooses by unit-root tests. `add` is the path of a table, or several,
            whose series are joined to the source's.

    Raises:
        InputError: with the message that the command line gives.

    Warns:
        UserWarning: for each reason to doubt the data.
    """
    given = {name: _as_typed(name, value) for name, value in options.items() if value is not None}
    preset = given.pop("preset", None)
    selection = validated(Selection, given | {"source": _as_typed("source", source)})
    settings, workspace = validated(Settings, dict(selection, preset=preset)), Workspace.current()
    try:
        fetched = registry.fetch(settings, workspace.vintages)
    except NotPublishedError as failure:
        raise InputError(str(failure)) from None
    with Runner.on(workspace.cache, Threads(usable_cores())) as steps:
        panel = prepare(steps, fetched.inputs, settings, workspace.vintages).load()
    for text in (*fetched.notices, *panel.preparation.warnings):
        warnings.warn(text, stacklevel=2)
    frame = described_frame(panel)
    frame.attrs["notes"] = data_notes(panel.preparation)
    note_provenance(frame, panel, fetched.inputs, settings)
    return frame


def open_run(run: str | os.PathLike[str]) -> Network:
    """A published network, by its id, the start of its id, folder, manifest or SOURCE/latest."""
    if not isinstance(run, str | os.PathLike):
        raise InputError(f"run cannot be {run!r}. Give an id from ngcflow runs, or a run's folder.")
    return public(Workspace.current().find_run(os.fspath(run)).network())


def _as_typed(name: str, value: Any) -> Any:
    """Write a Python value as the command line would receive it."""
    field = Selection.model_fields.get(name)
    if field is None or get_origin(field.annotation) is not tuple:
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    if name == "add" and isinstance(value, pd.DataFrame | pd.Series):
        raise InputError(
            "add takes paths, so that the data can be stored and found again. Save the table "
            'first, as with mine.to_csv("mine.csv"), and give that path.'
        )
    if isinstance(value, Mapping):
        return [f"{key}:{item}" for key, item in value.items()]
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in (value if is_many else [value])]
