"""The pages that make an output folder a static site."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from ngc_engine.environment import store_home
from ngc_engine.errors import NgcflowError
from ngc_engine.network.persistence import persistence_tables
from ngc_engine.network.result import node_labels
from ngc_engine.report.index_page import render_home, render_index
from ngc_engine.runs.run import Run
from ngc_engine.runs.series import Series
from ngc_engine.runs.site import Site, is_held_back, vintages_like
from ngc_engine.runs.workspace import Workspace
from ngc_engine.store.files import write_atomically
from ngc_engine.store.ledger import Ledger


def refresh_index(site: Site, source: str) -> None:
    workspace, seen = Workspace(store_home(), site), None
    # Going round again picks up a run that another process published meanwhile.
    while (state := (site.folders(), site.latest_id(source))) != seen:
        seen = state
        runs, latest_id = site.runs(), site.latest_id(source)
        ledgers = {name: _ledger(workspace, name) for name in {r.manifest.source for r in runs}}
        held = {r.manifest.run_id for r in runs if is_held_back(r.manifest, workspace.vintages)}
        own, ledger = [r for r in runs if r.manifest.source == source], ledgers[source]
        usable = [run for run in own if run.manifest.run_id not in held]
        alike = _comparable(usable, latest_id, ledger.published.values())
        page = render_index(
            source,
            [run.manifest for run in own],
            latest_id,
            persistence_tables({run.manifest.vintage: run.links() for run in alike}),
            alike[-1].manifest if alike else None,
            ledger,
            held,
            {n: w for run in alike for n, w in node_labels(run.table("nodes")).items()},
            _histories(site.root / source),
        )
        _write(site.root / source / "index.html", page.encode())
        ranked = sorted(runs, key=lambda run: run.manifest.run_id in held)
        newest = {run.manifest.source: run.manifest for run in reversed(ranked)}
        _write_home(site, render_home(newest, ledgers))


def _histories(folder: Path) -> dict[str, str]:
    """Each history's address and its name. Those of earlier releases have only a picture."""
    found = {}
    for path in sorted(folder.glob("history-*/persistence.png")):
        page = "index.html" if path.with_name("index.html").exists() else path.name
        found[f"{path.parent.name}/{page}"] = path.parent.name
    return found


def _ledger(workspace: Workspace, source: str) -> Ledger:
    with suppress(NgcflowError):  # for an update or `ngcflow status` to report
        return Series(workspace, source).ledger()
    return Ledger()


def _comparable(runs: list[Run], latest_id: str | None, of_updates: Collection[str]) -> list[Run]:
    """The vintages analysed like the latest run, or else like the newest that has company."""
    readable = [run for run in runs if run.holds_links()]
    readable.sort(key=lambda r: (r.manifest.vintage, r.manifest.run_id in of_updates), reverse=True)
    models = sorted(readable, key=lambda run: run.manifest.run_id != latest_id)
    families = (vintages_like(model.manifest, readable) for model in models)
    return next((family for family in families if len(family) > 1), [])


def _write_home(site: Site, page: str) -> None:
    """The output folder may be one of the user's own, whose index.html must not be replaced."""
    path, mark = site.root / "index.html", b"\n<!-- written by ngcflow -->\n"
    if not path.exists() or path.read_bytes().endswith(mark):
        _write(path, page.encode() + mark)


def _write(path: Path, page: bytes) -> None:
    """An update with nothing to do leaves the site untouched."""
    with suppress(OSError):
        if path.read_bytes() == page:
            return
    write_atomically(path, page)
