"""Warn when a release that no update has passed would fail an update's checks.

It may be newer than the last update, or have been held back by a release that left no mark.
"""

from contextlib import suppress

from ngc_engine import months
from ngc_engine.errors import NgcflowError
from ngc_engine.runs.series import LONGEST_GAP, Series
from ngc_engine.runs.workspace import Workspace
from ngc_engine.store.provenance import Fetched


def screened(fetched: Fetched, workspace: Workspace) -> Fetched:
    raw = fetched.inputs[0]
    if workspace.vintages.rejection(raw):
        return fetched
    for site in workspace.sites():
        with suppress(NgcflowError):  # only a warning is at stake
            if site.latest_id(raw.dataset):
                series = Series(Workspace(workspace.home, site), raw.dataset)
                if notice := _objection(fetched, series):
                    return fetched.noting(notice)
    return fetched


def _objection(fetched: Fetched, series: Series) -> str | None:
    raw = fetched.inputs[0]
    run = series.run(raw.vintage) or series.before(raw.vintage)
    if run is None or run.manifest.vintage < months.shifted(raw.vintage, -LONGEST_GAP - 1):
        return None
    known = run.manifest
    if known.inputs[0].sha256 == raw.sha256:
        return None
    from ngc_engine.runs.release_checks import check_files  # a published file needs no pandas

    findings = check_files(fetched.inputs, known.inputs, known.settings, series.workspace.vintages)
    if reasons := " ".join(each.text for each in findings if each.blocks):
        return (
            f"{raw.name} (vintage {raw.vintage}) fails the checks against the published "
            f"{known.vintage}, so an update would hold it back. {reasons}"
        )
    return None
