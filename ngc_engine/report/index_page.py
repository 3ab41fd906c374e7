"""The index pages, which make an output folder a static site."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from ngc_engine.links import KINDS, Kind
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
    words: Mapping[str, str] | None = None,
    histories: Mapping[str, str] | None = None,
) -> str:
    """One source's runs, newest first, and the links that recur in those analysed `like` one.

    `words` gives each series in words, and `histories` the title at each history's address.
    """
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
        persistence=_persistence(persistence),
        unit="vintage",
        words=words or {},
        histories=histories,
    )


def render_history(
    title: str,
    persistence: Mapping[str, pd.DataFrame],
    words: Mapping[str, str],
    reports: Mapping[str, str],
    files: Sequence[str],
    has_index: bool,
) -> str:
    """`reports` gives each vintage's run id. Windows have none."""
    return render(
        "history.html",
        title=title,
        persistence=_persistence(persistence),
        unit="vintage" if reports else "window",
        words=words,
        reports=reports,
        files=files,
        has_index=has_index,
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


def _persistence(tables: Mapping[str, pd.DataFrame]) -> dict[Kind, dict[str, object]]:
    return {KINDS[kind]: _shown(table) for kind, table in tables.items()}


def _shown(table: pd.DataFrame) -> dict[str, object]:
    labels, shown = list(table.columns[len(SUMMARY_COLUMNS) :]), table.head(_MOST_LINKS)
    signs = signs_of(shown)[:, -_MOST_VINTAGES:]
    return {
        "labels": labels,
        "columns": labels[-_MOST_VINTAGES:],
        "links": len(table),
        "always": int((table["found"] == len(labels)).sum()),
        "rows": list(zip(shown[SUMMARY_COLUMNS].to_dict("records"), signs.tolist(), strict=True)),
    }
