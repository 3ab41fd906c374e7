"""What differs between two runs, and whether a rerun equals its original.

Fingerprints hash the results themselves, however a library lays out their files.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from ngc_engine.data.panel.model import undo_scaling
from ngc_engine.data.reading.frequency import period_labels
from ngc_engine.network import OPTIONAL_TABLES
from ngc_engine.network.result import Found, Result, found_links, table_of, tables_of
from ngc_engine.network.run_diff import Change, Link, LinkChanges, Revision
from ngc_engine.phrases import listing
from ngc_engine.runs.manifest import Manifest, analysis_choices, differing_choices
from ngc_engine.runs.run import Run
from ngc_engine.settings import BASELINE, Settings
from ngc_engine.store.files import content_key

_Link = tuple[str, str, int]
_LINK_COLUMNS = ["source", "target", "lag"]
_ROUNDING = 1e-8  # standard deviations
_WORDING = ["timing", "unit", "move_unit", "reason"]  # which a later release may improve


@dataclass(frozen=True)
class RunInMemory:
    """A run in memory, published or about to be."""

    manifest: Manifest
    network: Result
    panel: pd.DataFrame
    levels: pd.DataFrame | None = None  # as published

    @classmethod
    def of(cls, run: Run) -> "RunInMemory":
        return cls(run.manifest, run.network(), run.table("panel"))

    def links(self) -> dict[str, Found]:
        return found_links(partial(table_of, self.network), self.manifest.settings)


def compare(before: RunInMemory, after: RunInMemory) -> Change:
    old_names, new_names = (set(run.network.nodes["name"]) for run in (before, after))
    old_values, new_values = _observed(before), _observed(after)
    shared_old, shared_new = old_values.align(new_values, join="inner")
    moves = (shared_new - shared_old).abs()
    old_links, new_links = before.links(), after.links()
    return Change(
        links={
            name: _changes_by_lag(before.network, after.network)
            if found.kind.is_by_lag
            else _changes_by_ends(found, new_links[name])
            for name, found in old_links.items()
            if name in new_links
        },
        before=before.manifest.run_id,
        after=after.manifest.run_id,
        vintage_before=before.manifest.vintage,
        vintage_after=after.manifest.vintage,
        settings=differing_choices(before.manifest.settings, after.manifest.settings),
        series_added=tuple(sorted(new_names - old_names)),
        series_removed=tuple(sorted(old_names - new_names)),
        periods_added=len(new_values) - len(shared_new),
        periods_removed=len(old_values) - len(shared_old),
        cells_compared=int(moves.count().sum()),
        revisions=_revisions(moves / old_values[shared_old.columns].std()),
    )


def _changes_by_ends(before: Found, after: Found) -> LinkChanges:
    def only_in(one: Found, other: Found) -> tuple[Link, ...]:
        ends = compress(one.signs, other.marks(one.signs) == 0)
        return tuple(Link(source=start, target=end) for start, end in ends)

    both = [ends for ends in after.signs if ends in before.signs]
    # A group's sign is only that of its leader, who may be another.
    flipped = [e for e in both if before.signs[e] != after.signs[e] and not after.kind.members]
    return LinkChanges(
        kept=len(both) - len(flipped),
        gained=only_in(after, before),
        lost=only_in(before, after),
        sign_changed=tuple(Link(source=start, target=end) for start, end in flipped),
    )


def _changes_by_lag(before: Result, after: Result) -> LinkChanges:
    old_names, new_names = set(before.nodes["name"]), set(after.nodes["name"])
    old, new = _strengths(before.edges), _strengths(after.edges)
    old_t = old | _looked_up(before, [link for link in new if link not in old])
    new_t = new | _looked_up(after, [link for link in old if link not in new])

    def changes(keys: Iterable[_Link]) -> tuple[Link, ...]:
        return tuple(
            Link(source=k[0], target=k[1], lag=k[2], t_before=old_t.get(k), t_after=new_t.get(k))
            for k in keys
        )

    both = [link for link in new if link in old]
    flipped = [link for link in both if old[link] * new[link] < 0]
    return LinkChanges(
        kept=len(both) - len(flipped),
        gained=changes(link for link in new if link not in old and old_names >= set(link[:2])),
        lost=changes(link for link in old if link not in new and new_names >= set(link[:2])),
        sign_changed=changes(flipped),
        with_added_series=changes(link for link in new if set(link[:2]) - old_names),
        with_removed_series=changes(link for link in old if set(link[:2]) - new_names),
    )


def _strengths(table: pd.DataFrame) -> dict[_Link, float]:
    links = table[_LINK_COLUMNS].itertuples(index=False, name=None)
    return dict(zip(links, table["t"], strict=True))


def _looked_up(network: Result, links: list[_Link]) -> dict[_Link, float]:
    if not links:
        return {}
    return _strengths(network.tests.merge(pd.DataFrame(links, columns=_LINK_COLUMNS)))


def _observed(analysis: RunInMemory) -> pd.DataFrame:
    """The transformed data by period label, as published, with NaN for a gap.

    Centring and scaling are undone, or a moving window would pass for a revision of every value.
    """
    preparation, panel = analysis.manifest.preparation, analysis.panel
    labels = period_labels(panel.index, preparation.frequency)
    values = undo_scaling(panel, preparation).set_axis(labels)
    for cell in preparation.filled:
        values.loc[cell.period, cell.series] = np.nan if cell.published is None else cell.published
    return values


def _revisions(moves: pd.DataFrame) -> tuple[Revision, ...]:
    revisions = [
        Revision(series=str(name), cells=cells, largest=move.max(), period=str(move.idxmax()))
        for name, move in moves.items()
        if (cells := int((move > _ROUNDING).sum()))
    ]
    return tuple(sorted(revisions, key=lambda revision: -revision.largest))


def fingerprints(
    settings: Settings, panel: pd.DataFrame, network: Result, columns: Sequence[str]
) -> dict[str, str]:
    """Only `columns` of the tests count, so that a later release may add others."""
    edges = network.edges[_LINK_COLUMNS].assign(sign=np.sign(network.edges["t"]))
    chosen = {k: v for k, v in analysis_choices(settings).items() if v != BASELINE[k]}
    tables = {
        "panel": panel,
        "tests": network.tests.filter(list(columns)),
        "edges": edges.sort_values(_LINK_COLUMNS),
        **tables_of(network, OPTIONAL_TABLES),
    }
    return {"settings": content_key(chosen)} | {n: _table_fingerprint(t) for n, t in tables.items()}


def _table_fingerprint(table: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    for name, column in table.drop(columns=_WORDING, errors="ignore").items():
        labels: list[str] = []
        if not pd.api.types.is_numeric_dtype(column):
            codes, distinct = column.factorize()
            column, labels = pd.Series(codes), list(distinct)
        values = column.to_numpy(dtype="<f8")
        digest.update(content_key(name, labels).encode())
        digest.update(np.where(np.isnan(values), np.nan, values).tobytes())  # NaN has many forms
    return digest.hexdigest()


@dataclass(frozen=True)
class Verdict:
    differences: dict[str, str]  # data, settings, statistics or edges: what differs
    versions: dict[str, tuple[str, str]]  # software that differs, which alone changes no result
    change: Change | None  # None if the results are the same, or the original's tables are absent

    @property
    def identical(self) -> bool:
        return not self.differences

    def summary(self) -> list[str]:
        lines = [f"{topic.capitalize()}: {text}" for topic, text in self.differences.items()]
        moves = [f"{name} {old} is now {new}" for name, (old, new) in self.versions.items()]
        return lines + ([f"Versions: {'; '.join(moves)}."] if moves else [])


def judge(original: Run, again: RunInMemory) -> Verdict:
    old, new = original.manifest, again.manifest
    fresh = fingerprints(old.settings, again.panel, again.network, old.test_columns)
    differing = {name for name, hashed in fresh.items() if old.fingerprints.get(name) != hashed}
    has_tables = {"tests", "nodes", "panel", *OPTIONAL_TABLES}.isdisjoint(
        name.removesuffix(".parquet") for name in original.faulty_files()
    )
    before = RunInMemory.of(original) if differing and has_tables else None
    change = compare(before, again) if before else None
    counts, differences = change.counts_in_words() if change else {}, {}
    if "settings" in differing:
        differences["settings"] = "the manifest's settings were edited after the run."
    if "panel" in differing:
        detail = f" {change.revision_summary()}" if change else ""
        differences["data"] = f"the same raw files gave another prepared panel.{detail}"
    if "tests" in differing:
        differences["statistics"] = _statistics(before, again, "edges" not in differing)
    arrows = counts.pop("edges", "") or _edge_counts(old, new)
    if "edges" in differing:
        differences["edges"] = arrows
    if others := sorted(differing & set(OPTIONAL_TABLES)):
        differences["other tables"] = " ".join([f"{listing(others)} differ.", *counts.values()])
    versions = {
        name: (old.versions.get(name, "(absent)"), new.versions.get(name, "absent"))
        for name in old.versions | new.versions
        if old.versions.get(name) != new.versions.get(name)
    }
    return Verdict(differences, versions, change)


def _statistics(before: RunInMemory | None, again: RunInMemory, same_edges: bool) -> str:
    ending = " The edges are the same." if same_edges else ""
    if before is None:
        return f"they differ; the original's folder would show by how much.{ending}"
    both = before.network.tests.merge(again.network.tests, on=_LINK_COLUMNS)
    return f"the largest change in a t is {(both['t_x'] - both['t_y']).abs().max():.2g}.{ending}"


def _edge_counts(old: Manifest, new: Manifest) -> str:
    before, after = old.findings.headline, new.findings.headline
    return (
        f"{before.edges:,} at a threshold of {before.threshold:.4f} became {after.edges:,} at "
        f"{after.threshold:.4f}. Give the original's folder to have them listed."
    )
