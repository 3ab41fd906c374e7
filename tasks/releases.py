"""Tasks that decide on a new release, and announce what became of it."""

from uuid import NAMESPACE_URL, UUID, uuid5

from prefect.events import emit_event

from ngc_engine.runs.release_checks import Finding, check_files
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.vintages import Vintages
from ngcflow.tasks.plain import plain_task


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
