"""The scheduled job: publish every vintage that has appeared, been repaired or been re-issued."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import NAMESPACE_URL, UUID, uuid5

from prefect import flow, get_client
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.states import Failed

from ngc_engine import months
from ngc_engine.analyses import FORECAST, Analysis
from ngc_engine.analyses.forecast.graph import year_ahead
from ngc_engine.data.sources import Inputs
from ngc_engine.errors import InputError, NgcflowError, UnwelcomeOutcomeError
from ngc_engine.phrases import counted
from ngc_engine.runs.monthly_runs import Series
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Frozen, Settings
from ngc_engine.settings.analyses import ForecastOptions
from ngc_engine.store.vintages import Fetched
from ngc_engine.updates.release_checks import Finding, validate_release
from ngc_engine.updates.status import Remedies
from ngc_engine.updates.updating import Request, Updater
from ngcflow.flows.brief import for_a_briefing
from ngcflow.flows.configuration import MonthlySource, read_configuration
from ngcflow.flows.forecasts import attach_and_show
from ngcflow.flows.network import watching
from ngcflow.tasks.artifacts import (
    bullets,
    refusals_for_forms,
    show_briefing,
    show_run,
    show_text,
    worded_for_reader,
)
from ngcflow.tasks.estimate import estimate
from ngcflow.tasks.execution import Execution, in_flow, report_progress, uncached_task
from ngcflow.tasks.fetch import fetch_release, restore
from ngcflow.tasks.prepare import prepare
from ngcflow.tasks.publish import publish, publish_workbook
from ngcflow.tasks.runners import open_runner

_NO_BRIEFING = (
    "This series keeps the settings that it began with. To publish the briefing each month, with "
    "forecasts, the workbook and for FRED-MD forty years, add under [{source}] in ngcflow.toml: "
    "brief = true"
)


def _run_name() -> str:
    return " ".join(["update", *(flow_run.parameters.get("sources") or [])])


@flow(name="update", flow_run_name=_run_name, persist_result=False)
def update_flow(
    sources: list[MonthlySource] | None = None,
    config: str | None = None,
    accept: bool = False,
    out: str | None = None,
    vintage: str | None = None,
    dismiss: bool = False,
) -> Any:
    """Publish the vintages that have appeared since the last update, and fill the gaps.

    Args:
        sources: The sources to update. If empty, those that have a schedule.
        config: The settings file. If empty, ngcflow.toml in the store.
        accept: Publish a release even if it fails the checks against the previous one.
        out: Publish under this folder instead of the configured one.
        vintage: Deal with this month alone, as YYYY-MM.
        dismiss: Stop trying that month, and stop counting it as a problem.
    """
    with refusals_for_forms():
        return _update(sources, config, accept, out, vintage, dismiss)


def _update(
    sources: list[MonthlySource] | None,
    config: str | None,
    accept: bool,
    out: str | None,
    vintage: str | None,
    dismiss: bool,
) -> Any:
    configuration, worded = read_configuration(config), worded_for_reader()
    execution = configuration.execution.model_copy(update={"out": out} if out else {})
    chosen = list(dict.fromkeys(sources or configuration.schedules))
    if not chosen:
        example = Remedies("fred-md", config, out).command()
        raise InputError(f"No source has a schedule. Name one, as in: {example}")
    if vintage and len(chosen) > 1:
        raise InputError("--vintage belongs to one source. Name it.")
    if dismiss and (accept or not vintage):
        raise InputError("--dismiss needs --vintage YYYY-MM, and does not go with --accept.")
    named = months.checked(vintage) if vintage else None
    workspace, updates = Workspace.current(execution.out), []
    for source in chosen:
        remedies = Remedies(source, config, out)
        request = Request(remedies, configuration.gap_attempts, named, accept, dismiss)
        series, settings = Series(workspace, source), configuration.settings[source]
        is_briefing, notices = _is_briefing(series, configuration.briefs[source])
        settings = for_a_briefing(settings) if is_briefing else settings
        tasks = _Tasks(workspace, execution, configuration.analyses[source], is_briefing)
        updates.append(update := Updater(series, settings, request, tasks).run())
        update.notices += notices
        lead = f"{source}: {counted(len(update.published), 'vintage')} published."
        uncached_task(show_text)(
            f"{source}-update", lead, bullets(map(worded, [*update.failures, *update.notices]))
        )
        with suppress(NgcflowError):
            if head := series.head():
                _name_this_run(f"update {source} {head.manifest.vintage}", len(chosen))
                show_briefing(head)
    if failures := "\n".join(f"{u.source}: {text}" for u in updates for text in u.failures):
        return Failed(
            message=" ".join(worded(failures).split()),
            data=UnwelcomeOutcomeError(failures, updates),
        )
    return updates


def _name_this_run(name: str, sources: int) -> None:
    """The vintage is known only once the update is done."""
    if sources == 1 and in_flow():
        with get_client(sync_client=True) as client:
            client.set_flow_run_name(flow_run.id, name)


def _is_briefing(series: Series, configured: bool | None) -> tuple[bool, list[str]]:
    """And a notice for a series that could become one."""
    with suppress(NgcflowError):  # for the update itself to report
        if configured is None and not series.publishes_briefings():
            return False, [_NO_BRIEFING.format(source=series.source)]
    return configured is not False, []


@dataclass(frozen=True)
class _Tasks:
    workspace: Workspace
    execution: Execution
    wanted: dict[Analysis, list[Frozen]]
    is_briefing: bool

    def fetch(self, settings: Settings, *, stored: bool) -> Fetched:
        return fetch_release(settings, self.workspace.vintages, stored)

    def restore(self, inputs: Inputs) -> list[str]:
        return restore(inputs, self.workspace.vintages)

    def check(self, inputs: Inputs, previous: Inputs, settings: Settings) -> list[Finding]:
        return uncached_task(validate_release)(inputs, previous, settings, self.workspace.vintages)

    def publish(self, inputs: Inputs, settings: Settings) -> Run:
        """Every month's run comes from here, be it new, a gap, a re-issue or a repair."""
        label = f"{settings.source} {inputs[0].vintage}"
        report_progress(label, 0, 1)
        run = self.workspace.site.equivalent(inputs, settings)
        if run is None:
            with open_runner(self.workspace.cache, self.execution) as steps:
                panel = prepare(steps, inputs, settings, self.workspace.vintages)
                analysis = estimate(steps, panel, inputs, settings, self.workspace.vintages)
            run = publish(analysis, self.workspace)
        report_progress(label, 1, 1)
        return watching(run, settings)

    def analyses(self) -> list[Callable[[Run], object]]:
        wanted = ({FORECAST: [ForecastOptions()]} if self.is_briefing else {}) | self.wanted
        jobs = [partial(self._attach, name, each) for name in wanted for each in wanted[name]]
        return [*jobs, publish_workbook] if self.is_briefing else list(jobs)

    def _attach(self, analysis: Analysis, options: Frozen, run: Run) -> None:
        if self.is_briefing and isinstance(options, ForecastOptions):
            options = year_ahead(run.manifest, options)
        try:
            attach_and_show(analysis, str(run.folder), options, self.execution, by_update=True)
        except InputError as failure:
            raise InputError(
                f"Vintage {run.manifest.vintage} is published without its {analysis.name}. "
                f"{failure} Correct ngcflow.toml, and for this month run: "
                f"ngcflow {analysis.name} {run.manifest.run_id}"
            ) from None

    def announce_published(self, run: Run) -> None:
        manifest = run.manifest
        payload: dict[str, object] = {
            "vintage": manifest.vintage,
            "run_id": manifest.run_id,
            "path": str(run.folder),
            "edges": manifest.findings.headline.edges,
        }
        # An update that resumes a killed one may say it again, so the event's id stays the same.
        identity = uuid5(NAMESPACE_URL, f"{run.folder.as_uri()}#{manifest.created}")
        _announce("network.published", manifest.source, payload, identity)
        show_run(Run.open(run.folder), worded=worded_for_reader())  # as its analyses left it

    def announce_rejected(self, settings: Settings, reasons: list[str]) -> None:
        payload: dict[str, object] = {"vintage": settings.vintage, "reasons": reasons}
        _announce("release.rejected", settings.source, payload)


def _announce(
    event: str, source: str, payload: dict[str, object], identity: UUID | None = None
) -> None:
    resource = {"prefect.resource.id": f"ngcflow.source.{source}", "prefect.resource.name": source}
    emit_event(f"ngcflow.{event}", resource, payload=payload, id=identity)
