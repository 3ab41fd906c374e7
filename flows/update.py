"""The scheduled job: publish every vintage that has appeared since the last one."""

import logging
from dataclasses import dataclass, field
from typing import Any

from prefect import flow
from prefect.states import Failed

from ngc_engine.errors import InputError, NgcflowError, NotPublishedError
from ngc_engine.phrases import counted
from ngc_engine.settings import Settings
from ngc_engine.sources import months, registry
from ngc_engine.store.identity import differing_choices
from ngc_engine.store.provenance import Fetched
from ngc_engine.store.runs import Run
from ngc_engine.store.workspace import Workspace
from ngcflow.flows.analysis import analyse
from ngcflow.flows.configuration import MonthlySource, read_configuration
from ngcflow.tasks.artifacts import bullets, show_run, show_text
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetching import fetch, restore
from ngcflow.tasks.steps import parallel_steps


@dataclass
class Update:
    """What happened to one source."""

    source: str
    published: list[Run] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


class UpdateError(NgcflowError):
    """At least one source failed. The others were still updated."""

    def __init__(self, updates: list[Update]) -> None:
        super().__init__(updates)
        self.updates = updates

    def __str__(self) -> str:
        return "\n".join(f"{u.source}: {text}" for u in self.updates for text in u.failures)


@flow(name="update", persist_result=False)
def update_flow(
    sources: list[MonthlySource] | None = None,
    config: str | None = None,
    accept: bool = False,
    out: str | None = None,
) -> Any:
    """Publish the vintages that have appeared since the last update.

    Args:
        sources: The sources to update. If empty, those that have a schedule.
        config: The settings file. If empty, ngcflow.toml in the store.
        accept: Publish a release even if it fails the checks against the previous one.
        out: Publish under this folder instead of the configured one.
    """
    configuration = read_configuration(config)
    execution = configuration.execution.model_copy(update={"out": out} if out else {})
    updates = []
    for source in dict.fromkeys(sources or configuration.schedules):
        updates.append(update := Update(source))
        try:
            _update(update, configuration.settings[source], execution, accept)
        except NgcflowError as failure:
            update.failures.append(str(failure))
        except Exception as failure:  # not even a defect may hold up the next source
            logging.getLogger("prefect.ngcflow").exception("Updating %s failed.", source)
            update.failures.append(f"Unexpected {type(failure).__name__}: {failure}")
        lead = f"{source}: {counted(len(update.published), 'vintage')} published."
        show_text(f"{source}-update", lead, bullets([*update.failures, *update.notices]))
    if any(update.failures for update in updates):
        failed = UpdateError(updates)
        return Failed(message=str(failed), data=failed)
    return updates


def _update(update: Update, settings: Settings, execution: Execution, accept: bool) -> None:
    workspace = Workspace.current(execution.out)
    current = workspace.site.latest(settings.source)
    try:
        newest = fetch(settings, workspace.vintages)
        last = newest.inputs[0].vintage
    except InputError as failure:  # the months before a faulty file can still be caught up
        update.failures.append(str(failure))
        newest, last = None, registry.latest_vintage(settings.source)
    if current and newest and _is_up_to_date(current, newest):
        update.notices.append(f"No new vintage; {current.manifest.vintage} is still the latest.")
        if changed := differing_choices(current.manifest.settings, settings):
            update.notices.append(f"The new {', '.join(changed)} will apply from the next vintage.")
        return
    missed = months.between(current.manifest.vintage, last)[1:-1] if current else []
    for vintage in [*missed, last] if newest else missed:
        chosen = settings.model_copy(update={"vintage": vintage})
        try:
            fetched = newest if newest and vintage == last else fetch(chosen, workspace.vintages)
            update.notices += fetched.notices
            if current:
                update.notices += _validated(fetched, current, chosen, workspace, accept)
            current = _publish(fetched, current, chosen, workspace, execution)
            update.published.append(current)
        except NotPublishedError:
            update.notices.append(f"The publisher has no vintage {vintage}; it was passed over.")
        except InputError as failure:  # a bad month must not hold up the later ones for ever
            update.failures.append(f"Vintage {vintage} was not published. {failure}")


def _is_up_to_date(current: Run, newest: Fetched) -> bool:
    # Only the first input counts: the CPI gains a month without changing the prices' window.
    old, new = current.manifest.inputs[0], newest.inputs[0]
    return new.vintage < old.vintage or (new.sha256 == old.sha256 and current.is_whole())


def _validated(
    fetched: Fetched, previous: Run, settings: Settings, workspace: Workspace, accept: bool
) -> list[str]:
    from ngcflow.tasks.releases import announce, validate_release

    earlier, vintages = previous.manifest.inputs, workspace.vintages
    notices = restore(earlier, vintages)
    findings = validate_release(fetched.inputs, earlier, settings, vintages)
    if not accept and (reasons := [finding.text for finding in findings if finding.blocks]):
        payload = {"vintage": settings.vintage, "reasons": reasons}
        announce("release.rejected", settings.source, dict(payload))
        raise InputError(
            f"It fails the checks against {previous.manifest.vintage}. {' '.join(reasons)} If the "
            f"release is right, run: ngcflow update {settings.source} --accept"
        )
    return notices + [f"Vintage {settings.vintage}. {finding.text}" for finding in findings]


def _publish(
    fetched: Fetched,
    previous: Run | None,
    settings: Settings,
    workspace: Workspace,
    execution: Execution,
) -> Run:
    from ngcflow.tasks.publishing import record_change
    from ngcflow.tasks.releases import promote

    with parallel_steps(workspace.cache, execution) as steps:
        run = analyse(steps, workspace, fetched.inputs, settings)
    if previous and previous.folder != run.folder:
        run = record_change(run, previous)
    promote(run, workspace.site)
    show_run(run, fetched.notices)
    return run
