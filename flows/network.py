"""The pipeline: fetch, prepare, estimate, publish.

Within a flow each stage runs as Prefect tasks. With no server, the same function runs by itself.
"""

from dataclasses import dataclass

from ngc_engine.report.text import repair_notice
from ngc_engine.runs.run import PublishedPanel, Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Fetched
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetch import fetch
from ngcflow.tasks.second_process import draw, second_process

_fetched_ahead: dict[Settings, Fetched] = {}  # see `finished_or_fetched`


def watching(run: Run, settings: Settings, one_off: bool = False) -> Run:
    """An update decides what its run watches.

    A `one_off` with no `watch` takes the run as it is, and is refused if it names no series. It
    gets a view of its own of a run that an update published.
    """
    if settings.watch == run.manifest.settings.watch or (one_off and not settings.watch):
        return run
    # Imported here, so that a run that needs no change starts without pandas.
    from ngc_engine.network.search import refuse_unknown_watch
    from ngc_engine.publishing.folders import attach, is_monthly, own_view

    if one_off:
        refuse_unknown_watch(PublishedPanel(run).load(), settings)
        run = own_view(run, settings.watch) if is_monthly(run) else run
    return attach(run, watch=settings.watch)


@dataclass(frozen=True)
class Analysed:
    run: Run
    computed: dict[str, int]  # step: tasks that missed the cache
    notices: tuple[str, ...]
    was_published: bool = False  # so that no step was even looked up


def find_network(settings: Settings, execution: Execution) -> Analysed:
    workspace = Workspace.current(execution.out)
    fetched = _fetched_ahead.pop(settings, None) or fetch(settings, workspace.vintages)
    if finished := _already_published(fetched, settings, workspace):
        return finished
    inputs, notices = fetched.inputs, (*fetched.notices, *_repairs(fetched, settings, workspace))

    with second_process(execution.worker_count):
        # Imported here, so that a run that is already published starts without numba and pandas.
        from ngc_engine.publishing.folders import refresh_index
        from ngcflow.tasks.estimate import estimate
        from ngcflow.tasks.prepare import prepare
        from ngcflow.tasks.publish import publish
        from ngcflow.tasks.runners import open_runner

        with open_runner(workspace.cache, execution) as steps:
            panel = prepare(steps, inputs, settings, workspace.vintages, one_off=True)
            analysis = estimate(steps, panel, inputs, settings, workspace.vintages)
        run = publish(analysis, workspace, draw)
    refresh_index(workspace.site, run.manifest.source)
    return Analysed(run, steps.computed, notices)


def finished_or_fetched(settings: Settings, execution: Execution) -> Analysed | None:
    """The run, if it is published. If not, the next `find_network` need not fetch again."""
    workspace = Workspace.current(execution.out)
    fetched = fetch(settings, workspace.vintages)
    if not (finished := _already_published(fetched, settings, workspace)):
        _fetched_ahead[settings] = fetched
    return finished


def _already_published(
    fetched: Fetched, settings: Settings, workspace: Workspace
) -> Analysed | None:
    run = workspace.site.finished(fetched.inputs, settings)
    if run is None or not run.is_whole():
        return None
    workspace.remember_site()  # the folder may have moved
    if not workspace.site.lists(run):  # it was killed at the very end
        from ngc_engine.publishing.folders import refresh_index

        refresh_index(workspace.site, run.manifest.source)
    return Analysed(watching(run, settings, one_off=True), {}, fetched.notices, True)


def _repairs(fetched: Fetched, settings: Settings, workspace: Workspace) -> list[str]:
    damaged = workspace.site.finished(fetched.inputs, settings)
    return [repair_notice(faulty)] if damaged and (faulty := damaged.faulty_files()) else []
