"""Putting other series first in a run that is already published. Nothing is estimated again."""

from ngc_engine.runs.run import PublishedPanel, Run
from ngc_engine.settings import Settings


def watching(run: Run, settings: Settings, one_off: bool = False) -> Run:
    """With no `watch`, the run keeps its own. A `one_off` is refused if it names no series."""
    if settings.watch in ((), run.manifest.settings.watch):
        return run
    # Imported here, so that a run that needs no change starts without pandas.
    from ngc_engine.network.watching import refuse_unknown_watch
    from ngc_engine.publishing.folders import attach

    if one_off:
        refuse_unknown_watch(PublishedPanel(run).load(), settings)
    return attach(run, watch=settings.watch)
