"""The pages that make an output folder a static site."""

import pandas as pd

from ngc_engine.network.persistence import edge_persistence
from ngc_engine.report.index_page import render_home, render_index
from ngc_engine.runs.run import Run
from ngc_engine.runs.site import Site, vintages_like
from ngc_engine.store.files import write_atomically


def refresh_index(site: Site, source: str) -> None:
    seen = None
    # Going round again picks up a run that another process published meanwhile.
    while (state := (site.folders(), site.latest_id(source))) != seen:
        seen = state
        runs = site.runs()
        own, latest_id = [r for r in runs if r.manifest.source == source], site.latest_id(source)
        alike = _comparable(own, latest_id)
        page = render_index(
            source,
            [run.manifest for run in own],
            latest_id,
            _persistence(alike) if alike else None,
            alike[-1].manifest if alike else None,
        )
        write_atomically(site.root / source / "index.html", page.encode())
        newest = {run.manifest.source: run.manifest for run in reversed(runs)}
        _write_home(site, render_home(newest))


def _comparable(runs: list[Run], latest_id: str | None) -> list[Run]:
    """The vintages analysed like the latest run, or else like the newest that has company."""
    readable = [run for run in runs if run.holds("edges.parquet") and run.holds("nodes.parquet")]
    models = sorted(readable, key=lambda run: run.manifest.run_id != latest_id)
    families = (vintages_like(model.manifest, readable) for model in models)
    return next((family for family in families if len(family) > 1), [])


def _persistence(runs: list[Run]) -> pd.DataFrame:
    return edge_persistence(
        {run.manifest.vintage: run.table("edges") for run in runs},
        {run.manifest.vintage: set(run.table("nodes")["name"]) for run in runs},
    )


def _write_home(site: Site, page: str) -> None:
    """The output folder may be one of the user's own, whose index.html must not be replaced."""
    path, mark = site.root / "index.html", b"\n<!-- written by ngcflow -->\n"
    if not path.exists() or path.read_bytes().endswith(mark):
        write_atomically(path, page.encode() + mark)
