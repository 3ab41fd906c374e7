"""Tasks that decide on a new release, and announce what became of it."""

from prefect.events import emit_event

from ngc_engine.publishing.indexing import refresh_index
from ngc_engine.runs.release_checks import Finding, check_release
from ngc_engine.runs.run import Run
from ngc_engine.runs.site import Site
from ngc_engine.settings import Settings
from ngc_engine.sources import preparing
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.vintages import Vintages
from ngcflow.tasks.plain import plain_task


@plain_task
def validate_release(
    inputs: Inputs, previous: Inputs, settings: Settings, vintages: Vintages
) -> list[Finding]:
    before, after = (preparing.levels(files, settings, vintages) for files in (previous, inputs))
    return check_release(before, after)


@plain_task
def promote(run: Run, site: Site) -> None:
    manifest = run.manifest
    site.move_latest(manifest)
    edges = manifest.findings.headline.edges
    payload = {"run_id": manifest.run_id, "path": str(run.folder), "edges": edges}
    announce("network.published", manifest.source, {"vintage": manifest.vintage, **payload})
    refresh_index(site, manifest.source)


def announce(event: str, source: str, payload: dict[str, object]) -> None:
    resource = {"prefect.resource.id": f"ngcflow.source.{source}", "prefect.resource.name": source}
    emit_event(f"ngcflow.{event}", resource, payload=payload)
