"""The last checks before estimation, shared by `discover` and every source."""

from collections.abc import Collection, Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.tables.advice import option
from ngc_engine.tables.checks import as_floats, check_size, with_text_names

_ROUNDING = 1e-12
_WIDEST_UNITS = 280  # powers of ten; an effect is in one series' units over another's


def estimable(
    frame: pd.DataFrame, lags: int = 1, *, by_option: bool = False, controls: Collection[str] = ()
) -> pd.DataFrame:
    """Return `frame` as floats, or say which series cannot be estimated.

    With `by_option` the advice is for the command line. `controls` need only be finite here,
    since the estimation checks them in their own terms.
    """
    check_size(*frame.shape, lags)
    frame = as_floats(with_text_names(frame))
    _check_finite(frame)
    series = frame.loc[:, ~frame.columns.isin(controls)] if controls else frame
    _check_variation(series, lags, by_option)
    _check_units(series)
    _check_copies(series, by_option)
    return frame


def _check_finite(frame: pd.DataFrame) -> None:
    values = frame.to_numpy()
    if np.isfinite(values).all():
        return
    row, column = np.argwhere(~np.isfinite(values))[0]
    problem = "a missing" if np.isnan(values[row, column]) else "an infinite"
    raise InputError(
        f"Series {frame.columns[column]} has {problem} value at {frame.index[row]}. "
        "Correct or fill it, or drop the series."
    )


def _check_variation(frame: pd.DataFrame, lags: int, by_option: bool) -> None:
    values = frame.to_numpy()
    for skipped in range(lags + 1):
        # Each lag sees its own stretch of the series, and all of them must vary.
        stretch = values[skipped : len(values) - lags + skipped]
        flat = np.ptp(stretch, axis=0) <= _ROUNDING * np.abs(stretch).max(axis=0)
        if flat.any():
            names = frame.columns[flat]
            raise InputError(
                f"Series {listing(names)} is constant over the periods used, so it can neither "
                f"predict nor be predicted. Drop it{_how(names, by_option)} or widen the window."
            )


def _check_units(frame: pd.DataFrame) -> None:
    powers = np.log10(np.ptp(frame.to_numpy(), axis=0))
    if len(powers) and np.ptp(powers) > _WIDEST_UNITS:
        raise InputError(
            f"Series {frame.columns[powers.argmax()]} is about 1e{np.ptp(powers):.0f} times the "
            f"size of {frame.columns[powers.argmin()]}, too far apart to compute with. Rescale one."
        )


def _check_copies(frame: pd.DataFrame, by_option: bool) -> None:
    copies = _copies(frame.to_numpy())
    if not copies:
        return
    names = list(frame.columns)
    pairs = "; ".join(f"{names[copy]} duplicates {names[first]}" for copy, first in copies.items())
    extra = [names[copy] for copy in copies]
    raise InputError(
        f"Series {pairs} (up to units), so their links cannot be told apart. Drop "
        f"{'the copy' if len(extra) == 1 else 'the copies'}{_how(extra, by_option)}."
    )


def _copies(values: Floats) -> dict[int, int]:
    """Each column that is perfectly correlated with an earlier one, and the first such."""
    centred = values - values.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    # Copies cast the same shadow on any direction, so only columns with like shadows are compared.
    direction = np.random.default_rng(0).normal(size=len(values))
    shadows = np.abs(direction @ centred) / np.linalg.norm(direction)
    order = np.argsort(shadows)
    apart = np.flatnonzero(np.diff(shadows[order]) > 2 * np.sqrt(_ROUNDING)) + 1
    copies: dict[int, int] = {}
    for start, stop in pairwise([0, *apart.tolist(), len(order)]):
        cluster = order[start:stop]
        while len(cluster) > 1:
            first, cluster = cluster.min(), np.sort(cluster)[1:]
            same = np.abs(centred[:, first] @ centred[:, cluster]) > 1 - _ROUNDING
            copies |= dict.fromkeys(cluster[same].tolist(), int(first))
            cluster = cluster[~same]
    return dict(sorted(copies.items()))


def _how(names: Iterable[str], by_option: bool) -> str:
    return f" with {option('--exclude', *names)}" if by_option else ""
