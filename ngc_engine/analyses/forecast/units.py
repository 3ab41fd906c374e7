"""Back from transformed series to the publisher's units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.panel.adjusting.transform import PERIODS_LOST, transformed
from ngc_engine.panel.model import Panel
from ngc_engine.panel.scaling import undo_scaling
from ngc_engine.phrases import listing
from ngc_engine.settings import Settings
from ngc_engine.sources import preparing
from ngc_engine.sources.protocol import Inputs
from ngc_engine.steps import Ref
from ngc_engine.store.vintages import Vintages

_GROWTH = 5
_ROUNDING = 1e-6  # in standard deviations


@dataclass(frozen=True)
class Anchors:
    """What turns each series of a panel back into levels."""

    codes: Integers  # (N,) 0 where that cannot be done
    means: Floats
    scales: Floats
    last: Floats  # (2, N) the levels of the panel's last two periods
    notes: tuple[str, ...]

    def levels(self, paths: Floats) -> Floats:
        """`paths` is (..., H, N), for the H periods after the panel."""
        values, levels = paths * self.scales + self.means, np.full(paths.shape, np.nan)
        for code in PERIODS_LOST:
            columns = self.codes == code
            levels[..., columns] = undone(values[..., columns], code, self.last[:, columns])
        return levels


@np.errstate(over="ignore", invalid="ignore")
def undone(values: Floats, code: int, last: Floats) -> Floats:
    """Invert `transformed` along the last axis but one, from the two levels in `last`."""
    before, latest = last
    if code in (4, 5, 6):
        return np.exp(undone(values, code - 3, np.log(last)))
    if code == 7:
        return np.asarray(latest * np.cumprod(latest / before + values.cumsum(axis=-2), axis=-2))
    if code == 3:
        values = latest - before + values.cumsum(axis=-2)
    return values if code == 1 else np.asarray(latest + values.cumsum(axis=-2))


def level_anchors(
    stored: Ref[Panel], names: tuple[str, ...], inputs: Inputs, settings: Settings, store: Vintages
) -> Anchors:
    panel = stored.load()
    facts, published = panel.preparation, preparing.levels(inputs, settings, store)
    published = published.reindex(index=panel.frame.index, columns=pd.Index(names))
    means = np.array([facts.means.get(name, 0.0) for name in names])
    scales = np.array([facts.scales.get(name, 1.0) for name in names])
    values = undo_scaling(panel.frame[list(names)], facts).to_numpy()

    codes, last = np.zeros(len(names), dtype=np.int64), np.full((2, len(names)), np.nan)
    carried, real, lost = [], [], []
    for column, name in enumerate(names):
        code, levels = facts.codes.get(name, 0), published[name].to_numpy()
        is_plain = code != 0 and _agree(transformed(levels, code), values[:, column])
        # Real growth still carries a level forward, in the prices of the period it starts from.
        if not is_plain and (code != _GROWTH or np.isnan(levels).all()):
            lost.append(name)
            continue
        codes[column], last[:, column] = code, _last_levels(levels, values[:, column], code)
        real += [name] * (not is_plain)
        carried += [name] * bool(np.isnan(levels[len(levels) - PERIODS_LOST[code] :]).any())
    notes = {
        f"The last level of {listing(carried)} is not published, so filled values stand in for it. "
        "The intervals leave that doubt out.": carried,
        f"{listing(real)} was deflated or seasonally adjusted. Its levels carry the last published "
        "one forward by that growth, so they leave out inflation or seasons.": real,
        f"There are no levels for {listing(lost)}, as the values are no longer a plain "
        "transformation of the published ones.": lost,
    }
    return Anchors(codes, means, scales, last, tuple(text for text in notes if notes[text]))


def _agree(published: Floats, values: Floats) -> bool:
    """The median passes over replaced outliers."""
    gaps = np.abs(published - values)[~np.isnan(published)]
    return len(gaps) > 0 and bool(np.median(gaps) <= _ROUNDING * values.std())


def _last_levels(published: Floats, values: Floats, code: int) -> Floats:
    """Where the last levels are not out yet, carry earlier ones forward by the panel's values."""
    levels, needed = np.append([np.nan] * 2, published), PERIODS_LOST[code]
    start = len(levels)
    while start > 2 and np.isnan(levels[start - needed : start]).any():
        start -= 1
    for row in range(start, len(levels)):
        if np.isnan(levels[row]):
            step = undone(values[row - 2, None, None], code, levels[row - 2 : row, None])
            levels[row] = step.item()
    return np.asarray(levels[-2:])
