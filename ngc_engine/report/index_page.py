"""The index pages, which make an output folder a static site."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from ngc_engine.links import KINDS
from ngc_engine.network.persistence import SUMMARY_COLUMNS, signs_of
from ngc_engine.report.templating import render
from ngc_engine.runs import summary
from ngc_engine.runs.identity import analysis_choices
from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings import Settings
from ngc_engine.store.ledger import Ledger

_MOST_LINKS = 200
_MOST_VINTAGES = 60


def render_index(
    source: str,
    manifests: Sequence[Manifest],
    latest_id: str | None,
    persistence: Mapping[str, pd.DataFrame],
    like: Manifest | None = None,
    ledger: Ledger | None = None,
    held_back: Collection[str] = (),
) -> str:
    """One source's runs, newest first, and the links that recur in those analysed `like` one."""
    ledger = ledger or Ledger()
    featured = next((run for run in manifests if run.run_id == latest_id), manifests[0])
    return render(
        "index.html",
        source=source,
        title=summary.source_title(featured),
        like=like or featured,
        runs=[(manifest, _own_choices(manifest)) for manifest in manifests],
        featured=featured,
        latest_id=latest_id,
        # The reasons stay off a page that may be public: they hold paths and mirrors' addresses.
        gaps=ledger.gaps,
        reissues=[m for m in ledger.problems if m in ledger.published],
        held_back=held_back,
        persistence={KINDS[kind]: _persistence(table) for kind, table in persistence.items()},
    )


def render_home(newest: Mapping[str, Manifest], ledgers: Mapping[str, Ledger] | None = None) -> str:
    sources = [(name, summary.source_title(newest[name]), newest[name]) for name in sorted(newest)]
    gaps = {name: list(ledger.gaps) for name, ledger in (ledgers or {}).items()}
    return render("home.html", sources=sources, gaps=gaps)


def _own_choices(manifest: Manifest) -> list[str]:
    """The settings that set a run apart, but for those that have a column of their own."""
    usual = analysis_choices(Settings())
    return [
        f"{name} {' '.join(value) if isinstance(value, list) else value}"
        for name, value in analysis_choices(manifest.settings).items()
        if value != usual[name] and name not in ("procedure", "q", "start", "end")
    ]


def _persistence(table: pd.DataFrame) -> dict[str, object]:
    vintages = list(table.columns[len(SUMMARY_COLUMNS) :])
    shown = table.head(_MOST_LINKS)
    signs = signs_of(shown)[:, -_MOST_VINTAGES:]
    return {
        "vintages": vintages,
        "columns": vintages[-_MOST_VINTAGES:],
        "links": len(table),
        "always": int((table["found"] == len(vintages)).sum()),
        "rows": list(zip(shown[SUMMARY_COLUMNS].to_dict("records"), signs.tolist(), strict=True)),
    }
