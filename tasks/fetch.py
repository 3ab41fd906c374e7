"""The first stage: raw files into the store. It is never cached, or `latest` would go stale."""

from typing import Any

from ngc_engine.data.sources import registry
from ngc_engine.errors import NgcflowError, NotPublishedError, StoreError
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Fetched, RawFile, Vintages
from ngc_engine.updates.status import screened
from ngcflow.tasks.execution import in_flow, prefect_task, report_download, uncached_task

_API_KEY_BLOCK = "fred-api-key"


@uncached_task
def fetch(settings: Settings, vintages: Vintages) -> Fetched:
    fetched = registry.fetch(settings, vintages, progress=report_download, api_key=_api_key)
    return screened(fetched, Workspace.current())


def fetch_release(settings: Settings, vintages: Vintages, stored: bool) -> Fetched:
    """One month's file, for an update to judge."""
    task = prefect_task(_fetch_release, "fetch_release")
    answer: Fetched | str = task(settings, vintages, stored, return_state=True).result()
    if isinstance(answer, str):
        raise NotPublishedError(answer)
    return answer


def _fetch_release(settings: Settings, vintages: Vintages, stored: bool) -> Any:
    """A month that the publisher lacks is a gap for the update to list, not a failed task."""
    from prefect.states import Completed

    try:
        return registry.candidate(settings, vintages, stored=stored, progress=report_download)
    except NotPublishedError as absent:
        return Completed(name="Not published", data=str(absent))


@uncached_task
def restore(inputs: tuple[RawFile, ...], vintages: Vintages) -> list[str]:
    """Make sure that the store holds these very files, and say which had to be fetched again."""
    notices = []
    for raw in inputs:
        if vintages.holds(raw):
            continue
        problem = f"The store's copy of {raw.name} ({raw.vintage}) is missing or damaged"
        try:
            registry.restore(raw, vintages, progress=report_download, api_key=_api_key)
        except NgcflowError as failure:
            raise StoreError(f"{problem}, and could not be fetched again. {failure}") from None
        notices.append(f"{problem}; it was fetched again and its SHA-256 matches.")
    return notices


def _api_key() -> str | None:
    """Looked up only when needed, so the key is never a parameter of a flow or a task."""
    if not in_flow():
        return None
    from prefect.blocks.system import Secret

    try:
        block = Secret.load(_API_KEY_BLOCK)
    except ValueError:
        return None
    assert isinstance(block, Secret)
    return str(block.get())
