"""Tasks that talk to publishers. They are never cached, or `latest` would go stale."""

from prefect.blocks.system import Secret

from ngc_engine.errors import NgcflowError, StoreError
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources import registry
from ngc_engine.store.provenance import Fetched, RawFile
from ngc_engine.store.vintages import Vintages
from ngc_engine.updates.screening import screened
from ngcflow.tasks.plain import plain_task
from ngcflow.tasks.progress import report_download

API_KEY_BLOCK = "fred-api-key"


@plain_task
def fetch(settings: Settings, vintages: Vintages) -> Fetched:
    fetched = registry.fetch(settings, vintages, progress=report_download, api_key=_api_key)
    return screened(fetched, Workspace.current())


@plain_task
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
    try:
        block = Secret.load(API_KEY_BLOCK)
    except ValueError:
        return None
    assert isinstance(block, Secret)
    return str(block.get())
