"""A monthly series keeps its method and its reading rules when a release changes a default."""

import json

from ngc_engine.settings import BASELINE, Method, Selection, Settings


def continued(configured: Settings, previous: Settings) -> tuple[Settings, list[str]]:
    """The settings for the next vintage, and a notice if they keep a former default.

    Naming another procedure starts afresh, with all of today's defaults.
    """
    named = configured.model_fields_set
    if "procedure" in named and configured.procedure != previous.procedure:
        return configured, []
    old, new = (each.model_dump(mode="json") for each in (previous, configured))
    choices = [name for name in (*Method.model_fields, *Selection.model_fields) if name in BASELINE]
    kept = [
        name for name in choices if name not in named and old[name] == BASELINE[name] != new[name]
    ]
    if not kept:
        return configured, []

    def lines(values: dict[str, object]) -> str:
        return ", ".join(f"{name} = {json.dumps(values[name])}" for name in kept)

    notice = (
        f"This series keeps the method that it began with ({lines(old)}), so that its diffs show "
        f"only news. To switch to today's default, add under [{configured.source}] in "
        f"ngcflow.toml, one a line: {lines(new)}"
    )
    return configured.model_copy(update={name: getattr(previous, name) for name in kept}), [notice]
