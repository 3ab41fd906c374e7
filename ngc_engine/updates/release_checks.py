"""Check a publisher's new release against the last one, before a network is made from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.data.sources import Inputs, preparing
from ngc_engine.data.sources.own_tables import source_inputs, source_settings
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages

# No positive FRED-MD series has moved more than 13-fold in a month; new units mean 100 or more.
_JUMP = 50
_RESCALED = 1.5
_STRETCH = 6  # periods
_TOLERATED_LOSS = 0.1  # of all series, or of all values
_TOLERATED_LOSS_OF_ONE = 0.5  # of one series' values


@dataclass(frozen=True)
class Finding:
    text: str
    blocks: bool  # whether the release waits for a person to accept it


def validate_release(
    inputs: Inputs, previous: Inputs, settings: Settings, vintages: Vintages
) -> list[Finding]:
    """The user's added files have no say in whether the publisher's is held back."""
    settings = source_settings(settings).model_copy(update={"add": (), "aggregate": ()})
    before, after = (
        preparing.levels(source_inputs(files), settings, vintages) for files in (previous, inputs)
    )
    return check_release(before, after, preparing.periods_in_use(before.index, settings))


def check_release(
    before: pd.DataFrame, after: pd.DataFrame, window: pd.Index | None = None
) -> list[Finding]:
    """Both hold whole histories as published, with dates in rows.

    Only values that are lost within `window`, the dates in use, can hold the release back.
    """
    shared = before.columns.intersection(after.columns)
    old, new = before[shared], after[shared]
    lost = _lost_history(old, new, old.index if window is None else window)
    return [*_membership(before, after), *lost, *_units(old, new)]


def _membership(before: pd.DataFrame, after: pd.DataFrame) -> list[Finding]:
    added, gone = after.columns.difference(before.columns), before.columns.difference(after.columns)
    findings = [Finding(f"Series added: {listing(added)}.", False)] if len(added) else []
    if len(gone):
        many = len(gone) > max(1, _TOLERATED_LOSS * len(before.columns))
        findings.append(Finding(f"Series gone: {listing(gone)}.", many))
    return findings


def _lost_history(old: pd.DataFrame, new: pd.DataFrame, window: pd.Index) -> list[Finding]:
    lost = old.notna() & new.reindex(old.index).isna()
    counts = lost.sum().sort_values(ascending=False, kind="stable")
    if not counts.any():
        return []
    dates = old.index[lost.any(axis="columns")]
    text = (
        f"Lost history: {counted(counts.sum(), 'value')} from {dates[0]:%Y-%m} to "
        f"{dates[-1]:%Y-%m}, in {listing(counts.index[counts > 0])}."
    )
    held, missed = old.loc[window].count(), lost.loc[window].sum()
    if not missed.any():
        return [Finding(f"{text} None is in the window in use.", False)]
    blocks = (
        missed.sum() > _TOLERATED_LOSS * held.sum()
        or (missed > _TOLERATED_LOSS_OF_ONE * held).any()
        or new.index[-1] < window[-1]
    )
    return [Finding(text, bool(blocks))]


def _units(old: pd.DataFrame, new: pd.DataFrame) -> list[Finding]:
    """A series rescaled throughout gives the same links. One rescaled in part does not."""
    factors = (new / old).abs().replace([0, np.inf], np.nan).median().dropna()
    rescaled, jumps = [], []
    for name in factors.index:
        date = _first_jump(old[name].dropna() * factors[name], new[name].dropna())
        if date is not None:
            jumps.append(f"{name} at {date:%Y-%m}")
        elif not 1 / _RESCALED < factors[name] < _RESCALED:
            rescaled.append(f"{name} (times {factors[name]:.3g})")
    findings = [Finding(f"Rescaled throughout: {listing(rescaled)}.", False)] if rescaled else []
    if jumps:
        findings.append(Finding(f"Units jump more than {_JUMP}-fold in {listing(jumps)}.", True))
    return findings


def _first_jump(old: pd.Series, new: pd.Series) -> pd.Timestamp | None:
    if (old > 0).all() and (new > 0).all():
        dates = _extreme(new / new.shift()).difference(_extreme(old / old.shift()))
    else:  # one ratio means nothing near zero, so compare sizes over several periods
        ratio = new.abs().rolling(_STRETCH).max() / old.abs().rolling(_STRETCH).max()
        dates = _extreme(ratio).union(new.index[new.abs() > _JUMP * old.abs().max()])
    return pd.Timestamp(dates[0]) if len(dates) else None


def _extreme(ratio: pd.Series) -> pd.Index:
    return ratio.index[(ratio > _JUMP) | (ratio < 1 / _JUMP)]
