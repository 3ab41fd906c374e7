"""Work out what differs between two runs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import cast

import numpy as np
import pandas as pd

from ngc_engine.links.found import Found, found_links
from ngc_engine.network.change import Change, Link, LinkChanges, Revision
from ngc_engine.network.result import Result, table_of
from ngc_engine.panel.scaling import undo_scaling
from ngc_engine.runs.identity import differing_choices
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.run import Run
from ngc_engine.tables.frequency import Frequency, period_labels

_Link = tuple[str, str, int]
_LINK_COLUMNS = ["source", "target", "lag"]
_ROUNDING = 1e-8  # standard deviations


@dataclass(frozen=True)
class Analysis:
    """A run in memory, published or about to be."""

    manifest: Manifest
    network: Result
    panel: pd.DataFrame
    levels: pd.DataFrame | None = None  # as published

    @classmethod
    def of(cls, run: Run) -> "Analysis":
        return cls(run.manifest, run.network(), run.table("panel"))

    def links(self) -> dict[str, Found]:
        return found_links(partial(table_of, self.network), self.manifest.settings)


def compare(before: Analysis, after: Analysis) -> Change:
    old_names, new_names = (set(run.network.nodes["name"]) for run in (before, after))
    old_values, new_values = _observed(before), _observed(after)
    shared_old, shared_new = old_values.align(new_values, join="inner")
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
        cells_compared=int((shared_new - shared_old).count().sum()),
        revisions=_revisions(
            (shared_new - shared_old).abs() / old_values[shared_old.columns].std()
        ),
    )


def _changes_by_ends(before: Found, after: Found) -> LinkChanges:
    def only_in(one: Found, other: Found) -> tuple[Link, ...]:
        ends = compress(one.signs, other.marks(one.signs) == 0)
        return tuple(Link(source=start, target=end) for start, end in ends)

    kept = len(before.signs.keys() & after.signs.keys())
    return LinkChanges(kept=kept, gained=only_in(after, before), lost=only_in(before, after))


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


def _observed(analysis: Analysis) -> pd.DataFrame:
    """The transformed data by period label, as published, with NaN for a gap.

    Centring and scaling are undone, or a moving window would pass for a revision of every value.
    """
    preparation, panel = analysis.manifest.preparation, analysis.panel
    labels = period_labels(panel.index, cast(Frequency, preparation.frequency))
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
