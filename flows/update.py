"""The scheduled job: publish every vintage that has appeared since the last one."""

import logging
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from prefect import flow
from prefect.states import Failed

from ngc_engine import months
from ngc_engine.errors import InputError, NgcflowError, NotPublishedError, StoreError
from ngc_engine.phrases import counted
from ngc_engine.runs.continuity import continued
from ngc_engine.runs.identity import differing_choices
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.release_checks import Finding
from ngc_engine.runs.run import Run
from ngc_engine.runs.summary import repair_notice
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources import registry
from ngc_engine.store.provenance import Fetched
from ngcflow.flows.configuration import MonthlySource, read_configuration
from ngcflow.flows.estimation import analyse
from ngcflow.tasks.artifacts import bullets, show_run, show_text
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetching import fetch, restore
from ngcflow.tasks.publishing import record_change
from ngcflow.tasks.releases import announce, promote, validate_release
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
    if not (sources or configuration.schedules):
        raise InputError("No source has a schedule. Name one, as in: ngcflow update fred-md")
    updates = []
    for source in dict.fromkeys(sources or configuration.schedules):
        updates.append(update := Update(source))
        try:
            _Updater(update, configuration.settings[source], execution, accept).run()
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


@dataclass
class _Updater:
    record: Update
    settings: Settings
    execution: Execution
    accept: bool

    @cached_property
    def _workspace(self) -> Workspace:
        return Workspace.current(self.execution.out)

    def run(self) -> None:
        source, site, record = self.settings.source, self._workspace.site, self.record
        current = site.latest(source)
        if current is None and site.latest_id(source):
            record.notices.append("The latest run is gone or unreadable, so updates start afresh.")
        if current:
            self.settings, kept = continued(self.settings, current.manifest.settings)
            record.notices += kept
        try:
            newest = fetch(self.settings, self._workspace.vintages)
        except InputError as failure:  # the months before a faulty file can still be caught up
            record.failures.append(str(failure))
            self._catch_up(current, registry.latest_vintage(source))
            return
        if current and not _supersedes(newest, current):
            self._keep(current)
        else:
            self._release(newest, self._catch_up(current, newest.inputs[0].vintage))

    def _keep(self, current: Run) -> None:
        manifest, notices = current.manifest, self.record.notices
        notices.append(f"No new vintage; {manifest.vintage} is still the latest.")
        if changed := differing_choices(manifest.settings, self.settings):
            notices.append(f"The new {', '.join(changed)} will apply from the next vintage.")
        if faulty := current.faulty_files():
            self._publish(Fetched(inputs=manifest.inputs), manifest.settings, None)
            notices.append(repair_notice(faulty))

    def _catch_up(self, current: Run | None, newest: str) -> Run | None:
        """Publish the months in between. A bad one must not hold up the later ones for ever."""
        for vintage in months.between(current.manifest.vintage, newest)[1:-1] if current else []:
            try:
                fetched = fetch(self._settings_for(vintage), self._workspace.vintages)
                current = self._release(fetched, current)
            except NotPublishedError:
                self.record.notices.append(f"The publisher has no vintage {vintage}.")
            except InputError as failure:
                self.record.failures.append(
                    f"{failure}\nUpdates do not return to {vintage} once a later vintage is out. "
                    f"To fill the gap: ngcflow run {self.settings.source} --vintage {vintage}"
                )
        return current

    def _release(self, fetched: Fetched, previous: Run | None) -> Run:
        settings = self._settings_for(fetched.inputs[0].vintage)
        self.record.notices += fetched.notices
        if previous:
            self._validate(fetched, settings, previous.manifest)
        return self._publish(fetched, settings, previous)

    def _validate(self, fetched: Fetched, settings: Settings, previous: Manifest) -> None:
        vintage, vintages = settings.vintage, self._workspace.vintages
        try:
            self.record.notices += restore(previous.inputs, vintages)
            findings = validate_release(fetched.inputs, previous.inputs, settings, vintages)
        except (StoreError, InputError) as failure:
            findings = [Finding(f"The two cannot be compared. {failure}", blocks=True)]
        if not self.accept and (reasons := [each.text for each in findings if each.blocks]):
            announce("release.rejected", settings.source, {"vintage": vintage, "reasons": reasons})
            raise InputError(
                f"Vintage {vintage} fails the checks against {previous.vintage}. "
                f"{' '.join(reasons)}\n"
                f"If the release is right, run: ngcflow update {settings.source} --accept"
            )
        self.record.notices += [f"Vintage {vintage}. {finding.text}" for finding in findings]

    def _publish(self, fetched: Fetched, settings: Settings, previous: Run | None) -> Run:
        with parallel_steps(self._workspace.cache, self.execution) as steps:
            run = analyse(steps, self._workspace, fetched.inputs, settings)
        # A re-issue keeps its comparison with the month before.
        if previous and previous.manifest.vintage < run.manifest.vintage:
            run = record_change(run, previous)
        promote(run, self._workspace.site)
        show_run(run, fetched.notices)
        self.record.published.append(run)
        return run

    def _settings_for(self, vintage: str) -> Settings:
        return self.settings.model_copy(update={"vintage": vintage})


def _supersedes(fetched: Fetched, current: Run) -> bool:
    # Only the first input counts: the CPI gains a month without changing the prices' window.
    old, new = current.manifest.inputs[0], fetched.inputs[0]
    return new.vintage >= old.vintage and new.sha256 != old.sha256
