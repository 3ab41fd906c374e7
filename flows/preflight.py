"""The part of an analysis that needs no Prefect, and so no wait for a server."""

from dataclasses import dataclass

from ngc_engine.publishing.watching import watching
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources import registry
from ngc_engine.store.provenance import Fetched
from ngc_engine.updates.screening import screened
from ngcflow.tasks.progress import report_download


@dataclass(frozen=True)
class Analysed:
    run: Run
    computed: dict[str, int]  # step: tasks that missed the cache
    notices: tuple[str, ...]


def fetched_here(settings: Settings, workspace: Workspace) -> Fetched:
    fetched = registry.fetch(settings, workspace.vintages, progress=report_download)
    return screened(fetched, Workspace.current())


def already_published(
    fetched: Fetched, settings: Settings, workspace: Workspace
) -> Analysed | None:
    run = workspace.site.finished(fetched.inputs, settings)
    if run is None or not run.is_whole():
        return None
    workspace.remember_site()  # the folder may have moved
    return Analysed(watching(run, settings, one_off=True), {}, fetched.notices)


def checked_data(fetched: Fetched, settings: Settings, workspace: Workspace) -> dict[str, int]:
    """Run the steps that judge the data and settings, and count those that missed the cache."""
    from ngc_engine.sources.preparing import prepare_up_to_chunks
    from ngc_engine.store.cache import CachedSteps

    steps = CachedSteps(workspace.cache)
    if panel := prepare_up_to_chunks(steps, fetched.inputs, settings, workspace.vintages):
        from ngc_engine.network.sampling import refuse_idle_skips, sampled
        from ngc_engine.network.watching import refuse_unknown_watch

        refuse_idle_skips(panel.load(), settings)
        refuse_unknown_watch(panel.load(), settings)
        sampled(steps, panel, settings)
    return steps.computed
