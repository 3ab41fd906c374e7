"""The one door for data in memory, and the last checks, which every source passes too.

A loaded frame carries facts in its `attrs`, of which only those that are still true are used.
"""

from collections import deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ngc_engine.arrays import Flags, Floats
from ngc_engine.data import Preparation
from ngc_engine.data.panel.coding import nonstationary, trend_warning
from ngc_engine.data.panel.model import Panel
from ngc_engine.data.reading import levels
from ngc_engine.data.reading.dates import series_only
from ngc_engine.data.reading.frequency import Frequency, holes, period_labels, with_skipped_periods
from ngc_engine.data.reading.levels import as_floats, as_frame, check_size
from ngc_engine.data.reading.timeline import in_order
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing, option

_FACTS = "ngcflow"
_BY_SERIES = ("codes", "means", "scales")
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)
_LOADED: deque[dict[str, Any]] = deque(maxlen=20)  # the facts of the latest frames, to spot a loss

_ROUNDING = 1e-12
_WIDEST_UNITS = 280  # powers of ten; an effect is in one series' units over another's

_DIFFERENCE = "Use their changes, as from frame.diff().dropna(), or the changes of their logs."
_LOST_FACTS = (
    "{} came from load(), but lost their units, groups and descriptions when the frame was joined "
    "or renamed. Sizes and forecasts are therefore in the frame's own transformed and centred "
    "values, not the publisher's units. To keep those, join with load(source, add=path)."
)


def described_frame(panel: Panel) -> pd.DataFrame:
    """pandas keeps `attrs` through slicing, so a part of the frame has them too.

    It keeps them through edits as well, so a checksum of each value goes along. They are texts,
    which pandas does not copy at every step.
    """
    frame = panel.frame.copy()
    rows = _checksums(frame.to_numpy()).T
    frame.attrs[_FACTS] = {
        "groups": panel.groups,
        "descriptions": panel.descriptions,
        **panel.preparation.model_dump(include={"frequency", "scaling", *_BY_SERIES}),
        "periods": len(frame),
        "witnessed": _numbered(frame.index).astype("<i8").tobytes().hex(),
        "witnesses": {name: row.tobytes().hex() for name, row in zip(frame, rows, strict=True)},
    }
    _LOADED.append(frame.attrs[_FACTS])
    return frame


def _checksums(values: Floats) -> NDArray[np.uint16]:
    bits = np.ascontiguousarray(values, "<f8").view("<u8")
    return np.asarray((bits ^ bits >> 32) * _SCRAMBLER >> 48, "<u2")


def _witnesses(facts: dict[str, Any]) -> pd.DataFrame:
    """The checksums, by period. A frame that version 0.3 saved has a few whole values instead."""
    periods, stored = facts["witnessed"], bytes.fromhex("".join(facts["witnesses"].values()))
    if isinstance(periods, str):
        periods, sums = np.frombuffer(bytes.fromhex(periods), "<i8"), np.frombuffer(stored, "<u2")
    else:
        sums = _checksums(np.frombuffer(stored, "<f8"))
    table = sums.reshape(len(facts["witnesses"]), -1).T[: len(periods)]
    return pd.DataFrame(table, periods, list(facts["witnesses"]))


def _holds_all(facts: dict[str, Any], frame: pd.DataFrame) -> bool:
    """Whether the frame still has the periods that it was loaded with."""
    if facts.get("periods") != len(frame):
        return False
    return bool(_witnesses(facts).index.isin(_numbered(frame.index)).all())


def _inherited(facts: dict[str, Any], frame: pd.DataFrame, frequency: Frequency) -> dict[str, Any]:
    """Fields of the preparation, for the series whose values are as they were loaded."""
    if facts.get("frequency") != frequency:
        return {}
    loaded = _witnesses(facts)
    _, here, there = np.intersect1d(_numbered(frame.index), loaded.index, return_indices=True)
    names = frame.columns.intersection(loaded.columns)
    now = frame[names].to_numpy()[here]
    is_same = _checksums(now) == loaded[names].to_numpy()[there]
    unchanged = list(names[is_same.any(axis=0) & (is_same | np.isnan(now)).all(axis=0)])
    if not unchanged:
        return {}
    fields = {key: {n: facts[key][n] for n in unchanged if n in facts[key]} for key in _BY_SERIES}
    return fields | {"scaling": facts["scaling"]}


def _once_loaded(frame: pd.DataFrame) -> list[str]:
    """The columns that hold a series from a recent `load`, under whatever name."""
    found, periods = set[str](), _numbered(frame.index)
    for loaded in map(_witnesses, list(_LOADED) if frame.size else ()):
        _, here, there = np.intersect1d(periods, loaded.index, return_indices=True)
        if len(here) > 2:
            then = {row.tobytes() for row in loaded.to_numpy()[there].T if np.ptp(row)}
            now = _checksums(frame.to_numpy()[here]).T
            found |= {n for n, row in zip(frame.columns, now, strict=True) if row.tobytes() in then}
    return [name for name in frame.columns if name in found]


def _numbered(index: pd.Index) -> np.ndarray:
    """Periods as numbers, since `attrs` are saved as JSON."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    return index.to_numpy() if index.dtype.kind in "iu" else np.arange(0)


def estimable(
    frame: pd.DataFrame, lags: int = 1, *, by_option: bool = False, controls: Collection[str] = ()
) -> pd.DataFrame:
    """Return `frame` as floats, or say which series cannot be estimated.

    With `by_option` the advice is for the command line. `controls` need only be finite here,
    since the estimation checks them in their own terms.
    """
    check_size(*frame.shape, lags)
    frame = as_floats(levels.with_text_names(frame))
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


def frame_panel(
    data: object,
    groups: Mapping[str, str] | None = None,
    controls: Sequence[str] = (),
    skip: Sequence[str] = (),
) -> Panel:
    """Put `data` on its calendar, oldest first, or say why it cannot be estimated.

    Args:
        controls: columns that stay series, unremarked, even if they are a trend or a year.
        skip: ranges of periods that the estimation leaves out, so that they may be absent or NaN.
    """
    facts = data.attrs.get(_FACTS, {}) if isinstance(data, pd.DataFrame) else {}
    controls, skip = ([names] if isinstance(names, str) else names for names in (controls, skip))
    frame, frequency, notices, warnings = in_order(as_frame(data), controls)
    frame, left_out, doubts = series_only(as_floats(frame), {*controls, *facts.get("codes", ())})
    notices, warnings = notices + left_out, warnings or doubts
    if is_whole := _holds_all(facts, frame):  # Its closed days are no holes.
        frequency = facts["frequency"]
    known = _inherited(facts, frame, frequency)

    unknown = frame.loc[:, ~frame.columns.isin(list(known.get("codes", ())))]
    if isinstance(data, pd.DataFrame) and (lost := _once_loaded(unknown)):
        warnings.append(_LOST_FACTS.format(listing(lost)))

    frame, skipped = with_skipped_periods(frame, frequency, skip)
    used = estimable(frame[~skipped] if skipped.any() else frame, controls=controls)
    if not is_whole:
        warnings += holes(frame.index, frequency)
    # `load` has judged its series already, by their publisher's codes or by this same test.
    unjudged = ~used.columns.isin([*controls, *known.get("codes", ())])
    if trending := list(used.columns[unjudged][nonstationary(used.to_numpy()[:, unjudged])]):
        warnings.append(trend_warning(trending, _DIFFERENCE))
    chosen = facts.get("groups", {}) if groups is None else _checked(groups)
    if groups is not None and chosen and chosen.keys().isdisjoint(frame.columns):
        warnings.append(f"groups names none of the series, which are {listing(frame.columns)}.")
    start, end = period_labels(frame.index[[0, -1]], frequency)
    return Panel(
        _with_placeholders(frame, skipped, used),
        groups=chosen,
        descriptions=facts.get("descriptions", {}),
        preparation=Preparation(
            frequency=frequency,
            start=start,
            end=end,
            notices=tuple(notices),
            warnings=tuple(warnings),
            **known,
        ),
    )


def _with_placeholders(frame: pd.DataFrame, skipped: Flags, used: pd.DataFrame) -> pd.DataFrame:
    if not skipped.any():
        return used
    values = frame.to_numpy()
    values = np.where(np.isfinite(values), values, used.to_numpy().mean(axis=0))
    return pd.DataFrame(values, index=frame.index, columns=frame.columns)


def _checked(groups: Any) -> dict[str, str]:
    try:
        pairs = None if isinstance(groups, str) else dict(groups)
    except (TypeError, ValueError):
        pairs = None
    if pairs is None or any(map(pd.api.types.is_list_like, pairs.values())):
        raise InputError(
            f"groups cannot be {repr(groups)[:60]}. Give each series its group, as in "
            "{'oil': 'Prices', 'cpi': 'Prices'}."
        )
    return {levels.text_name(name): str(group) for name, group in pairs.items()}
