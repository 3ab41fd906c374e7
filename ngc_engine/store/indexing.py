"""The pages that make an output folder a static site."""

from collections.abc import Mapping

import pandas as pd

from ngc_engine.network.persistence import edge_persistence
from ngc_engine.report.index_page import render_home, render_index
from ngc_engine.store.files import write_atomically
from ngc_engine.store.runs import Run
from ngc_engine.store.site import Site


def refresh_index(site: Site, source: str) -> None:
    seen = None
    # Going round again picks up a run that another process published meanwhile.
    while (state := (site.folders(), site.latest_id(source))) != seen:
        seen = state
        runs = site.runs()
        own = [run.manifest for run in runs if run.manifest.source == source]
        latest_id = site.latest_id(source)
        model = next((manifest for manifest in own if manifest.run_id == latest_id), own[0])
        alike = {
            run.manifest.vintage: run
            for run in site.vintages_like(model)
            if run.holds("edges.parquet") and run.holds("nodes.parquet")
        }
        page = render_index(source, own, latest_id, persistence_of(alike) if alike else None)
        write_atomically(site.root / source / "index.html", page.encode())
        newest = {run.manifest.source: run.manifest for run in reversed(runs)}
        _write_home(site, render_home(newest))


def persistence_of(runs: Mapping[str, Run]) -> pd.DataFrame:
    return edge_persistence(
        {label: run.table("edges") for label, run in runs.items()},
        {label: set(run.table("nodes")["name"]) for label, run in runs.items()},
    )


def _write_home(site: Site, page: str) -> None:
    """The output folder may be one of the user's own, whose index.html must not be replaced."""
    path, mark = site.root / "index.html", b"\n<!-- written by ngcflow -->\n"
    if not path.exists() or path.read_bytes().endswith(mark):
        write_atomically(path, page.encode() + mark)
