"""A monthly series keeps its method and its reading rules when a release changes a default."""

import json

from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings import BASELINE, Method, Selection, Settings

_CORRECTED = (
    "Outliers are no longer replaced, as that gave April 2020 the wrong sign, so the next diff "
    'is not all news. To go on replacing them, set outliers = "remove" in ngcflow.toml.'
)
_MENDED = {
    "seasonal": "Prices are now adjusted by fixed monthly factors, as X-13 looks ahead and invents "
    'leads, so the next diff is not all news. To go on with X-13, set seasonal = "x13" in '
    "ngcflow.toml.",
    "reading_rules": "Added values no longer count toward a period that ended before them, so the "
    "next diff is not all news. To go on as before, set reading_rules = 3 in ngcflow.toml.",
}


def continued(configured: Settings, last: Manifest) -> tuple[Settings, list[str]]:
    """The settings for the next vintage, and notices of former defaults that are kept or not.

    Naming another procedure or preset starts afresh, with all of today's defaults.
    """
    named, previous = configured.model_fields_set, last.settings
    if any(getattr(configured, n) != getattr(previous, n) for n in named & {"procedure", "preset"}):
        return configured, []
    notices = []
    if "auto_outliers" not in named and previous.auto_outliers != configured.auto_outliers:
        # A wrong result is not carried on. Where the old rule replaced nothing, a switch would
        # only mark the diff as one between methods.
        is_replaced = any(cell.reason == "outlier" for cell in last.preparation.filled)
        if is_replaced and configured.outliers == "auto":
            notices.append(_CORRECTED)
        else:
            configured = configured.model_copy(update={"auto_outliers": previous.auto_outliers})
    leaks = {"seasonal": previous.seasonal == "x13"}
    leaks["reading_rules"] = previous.reading_rules == 3 and bool(previous.add)
    mended = [name for name, leaked in leaks.items() if leaked and name not in named]
    notices += [_MENDED[n] for n in mended if getattr(previous, n) != getattr(configured, n)]
    old, new = (each.model_dump(mode="json") for each in (previous, configured))
    choices = [name for name in (*Method.model_fields, *Selection.model_fields) if name in BASELINE]
    settled = {*named, *mended, "auto_outliers"}
    former = BASELINE | {"reading_rules": previous.reading_rules}  # each was once the default
    kept = [n for n in choices if n not in settled and old[n] == former[n] != new[n]]
    if not kept:
        return configured, notices

    def lines(values: dict[str, object]) -> str:
        return ", ".join(f"{name} = {json.dumps(values[name])}" for name in kept)

    notices.append(
        f"This series keeps the method that it began with ({lines(old)}), so that its diffs show "
        f"only news. To switch to today's default, add under [{configured.source}] in "
        f"ngcflow.toml, one a line: {lines(new)}"
    )
    return configured.model_copy(update={name: getattr(previous, name) for name in kept}), notices
