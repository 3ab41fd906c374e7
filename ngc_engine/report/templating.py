"""Filling the HTML templates, among them the index pages.

Everything is escaped unless a template says otherwise.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from functools import cache
from urllib.parse import urlencode

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ngc_engine.network import KINDS, PLURALS, Kind
from ngc_engine.network.result import SUMMARY_COLUMNS, signs_of
from ngc_engine.network.run_diff import setting_in_words
from ngc_engine.phrases import counted
from ngc_engine.report import text
from ngc_engine.report.grouping import NEGATIVE, POSITIVE
from ngc_engine.report.text import wording
from ngc_engine.runs.manifest import Manifest, analysis_choices, differing_choices
from ngc_engine.runs.monthly_runs import Ledger
from ngc_engine.settings import Settings

_MOST_OTHERS = 10
_MOST_LINKS = 200
_MOST_VINTAGES = 60


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    loader = PackageLoader("ngc_engine.report")
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(
        counted=counted, thousands="{:,}".format, percent=_percent, moment=_moment, view=_view
    )
    environment.globals.update(
        asset=lambda name: loader.get_source(environment, name)[0],
        published_links=text.published_links,
        names=wording.PROCEDURE_NAMES | PLURALS,
        kinds=KINDS,
        positive=POSITIVE,
        negative=NEGATIVE,
    )
    return environment


def _percent(share: float | None, error: float | None = None) -> str:
    if share is None:
        return "n/a"
    return f"{share:.1%}" if error is None else f"{share:.1%} ± {100 * error:.1f}"


def _moment(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M} UTC"


def _view(choices: Mapping[str, str]) -> str:
    """The address of a view of the report."""
    return f"#{urlencode(choices)}"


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
        title=text.source_title(featured),
        like=like or featured,
        runs=[(manifest, _own_choices(manifest)) for manifest in manifests],
        featured=featured,
        latest_id=latest_id,
        # The reasons stay off a page that may be public: they hold paths and mirrors' addresses.
        gaps=ledger.gaps,
        reissues=[m for m in ledger.problems if m in ledger.published],
        held_back=held_back,
        persistence=shown_persistence(persistence),
        unit="vintage",
        newest_report=f"{(like or featured).run_id}/report.html",
        words=words or {},
        histories=histories,
    )


def render_home(manifests: Sequence[Manifest], ledgers: Mapping[str, Ledger] | None = None) -> str:
    """`manifests` have the newest first, which leads for a source that no update publishes."""
    sources = []
    for name in sorted({each.source for each in manifests}):
        own, ledger = (
            [m for m in manifests if m.source == name],
            (ledgers or {}).get(name, Ledger()),
        )
        monthly = [each for each in own if each.run_id in ledger.published.values()]
        first = (monthly or own)[0]
        others = [each for each in own if each is not first and each not in monthly][:_MOST_OTHERS]
        sources.append(
            {
                "name": name,
                "title": text.source_title(first),
                "run": first,
                "is_monthly": bool(monthly),
                "gaps": list(ledger.gaps),
                "others": [(each, _differences(first, each)) for each in others],
            }
        )
    return render("home.html", sources=sorted(sources, key=lambda each: not each["is_monthly"]))


def _differences(usual: Manifest, other: Manifest) -> list[str]:
    changed = differing_choices(usual.settings, other.settings)
    found = [f"{name} {setting_in_words(new)}" for name, (_, new) in changed.items()]
    if other.settings.watch != usual.settings.watch:
        found.append(f"watch {', '.join(other.settings.watch) or 'not set'}")
    return found or (["its own analyses"] if other.view_of else [])


def _own_choices(manifest: Manifest) -> list[str]:
    """The settings that set a run apart, but for those that have a column of their own."""
    usual = analysis_choices(Settings())
    return [
        f"{name} {' '.join(value) if isinstance(value, list) else value}"
        for name, value in analysis_choices(manifest.settings).items()
        if value != usual[name] and name not in ("procedure", "q", "start", "end")
    ]


def shown_persistence(tables: Mapping[str, pd.DataFrame]) -> dict[Kind, dict[str, object]]:
    """As much of each kind's table as persistence.html has room for."""

    def rows(top: pd.DataFrame) -> list[tuple[object, object]]:
        signs = signs_of(top)[:, -_MOST_VINTAGES:].tolist()
        return list(zip(top[SUMMARY_COLUMNS].to_dict("records"), signs, strict=True))

    shown: dict[Kind, dict[str, object]] = {}
    for kind, table in tables.items():
        labels = list(table.columns[len(SUMMARY_COLUMNS) :])
        is_lasting = table["found"] == table["possible"]
        shown[KINDS[kind]] = {
            "labels": labels,
            "columns": labels[-_MOST_VINTAGES:],
            "links": len(table),
            "always": int(is_lasting.sum()),
            "changing": rows(table[~is_lasting].head(_MOST_LINKS)),
            "lasting": rows(table[is_lasting].head(_MOST_LINKS)),
        }
    return shown
