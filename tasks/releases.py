"""Tasks that decide on a new release, and announce what became of it."""

from typing import Any
from uuid import NAMESPACE_URL, UUID, uuid5

from prefect.events import emit_event
from prefect.states import Completed

from ngc_engine.errors import NotPublishedError
from ngc_engine.runs.release_checks import Finding, check_files
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings
from ngc_engine.sources import registry
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.provenance import Fetched
from ngc_engine.store.vintages import Vintages
from ngcflow.tasks.plain import plain_task
from ngcflow.tasks.progress import report_download


def fetch_release(settings: Settings, vintages: Vintages, stored: bool) -> Fetched:
    task = _fetch_release.with_options(name="fetch_release")
    answer: Fetched | str = task(settings, vintages, stored, return_state=True).result()
    if isinstance(answer, str):
        raise NotPublishedError(answer)
    return answer


@plain_task
def _fetch_release(settings: Settings, vintages: Vintages, stored: bool) -> Any:
    """A month that the publisher lacks is a gap for the update to list, not a failed task."""
    try:
        return registry.candidate(settings, vintages, stored=stored, progress=report_download)
    except NotPublishedError as absent:
        return Completed(name="Not published", data=str(absent))


@plain_task
def validate_release(
    inputs: Inputs, previous: Inputs, settings: Settings, vintages: Vintages
) -> list[Finding]:
    return check_files(inputs, previous, settings, vintages)


def announce_published(run: Run) -> None:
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


def announce_rejected(source: str, vintage: str, reasons: list[str]) -> None:
    _announce("release.rejected", source, {"vintage": vintage, "reasons": reasons})


def _announce(
    event: str, source: str, payload: dict[str, object], identity: UUID | None = None
) -> None:
    resource = {"prefect.resource.id": f"ngcflow.source.{source}", "prefect.resource.name": source}
    emit_event(f"ngcflow.{event}", resource, payload=payload, id=identity)
