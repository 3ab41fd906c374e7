"""What a loaded frame carries in its `attrs`, and how much of it is still true."""

from collections import deque
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.panel.model import Panel
from ngc_engine.tables.frequency import Frequency

_FACTS = "ngcflow"
_BY_SERIES = ("codes", "means", "scales")
_WITNESSES = 12
_LOADED: deque[dict[str, Any]] = deque(maxlen=20)  # the facts of the latest frames, to spot a loss


def described_frame(panel: Panel) -> pd.DataFrame:
    """pandas keeps `attrs` through slicing, so a part of the frame has them too.

    It keeps them through arithmetic as well. A few values of each series go along, to show that.
    """
    frame = panel.frame.copy()
    sample = frame.iloc[np.unique(np.linspace(0, len(frame) - 1, _WITNESSES).astype(int))]
    values = sample.to_numpy(dtype="<f8").T
    frame.attrs[_FACTS] = {
        "groups": panel.groups,
        "descriptions": panel.descriptions,
        **panel.preparation.model_dump(include={"frequency", "scaling", *_BY_SERIES}),
        "periods": len(frame),
        "witnessed": _numbered(sample.index).tolist(),
        "witnesses": {name: row.tobytes().hex() for name, row in zip(frame, values, strict=True)},
    }
    _LOADED.append(frame.attrs[_FACTS])
    return frame


def facts_of(data: object) -> dict[str, Any]:
    return data.attrs.get(_FACTS, {}) if isinstance(data, pd.DataFrame) else {}


def holds_all(facts: dict[str, Any], frame: pd.DataFrame) -> bool:
    """Whether the frame still has the periods that it was loaded with."""
    if facts.get("periods") != len(frame):
        return False
    return bool(np.isin(facts["witnessed"], _numbered(frame.index)).all())


def inherited(facts: dict[str, Any], frame: pd.DataFrame, frequency: Frequency) -> dict[str, Any]:
    """Fields of the preparation, for the series whose values are as they were loaded."""
    if facts.get("frequency") != frequency:
        return {}
    _, here, there = np.intersect1d(_numbered(frame.index), facts["witnessed"], return_indices=True)
    names = frame.columns.tolist()
    columns = [at for at, name in enumerate(names) if name in facts["witnesses"]]
    stored = bytes.fromhex("".join(facts["witnesses"][names[at]] for at in columns))
    then = np.frombuffer(stored, dtype="<f8").reshape(-1, len(facts["witnessed"])).T[there]
    now = frame.to_numpy()[here][:, columns]
    agrees = (now == then).any(axis=0) & ((now == then) | np.isnan(now)).all(axis=0)
    unchanged = [names[at] for at, same in zip(columns, agrees, strict=True) if same]
    if not unchanged:
        return {}
    fields = {key: {n: facts[key][n] for n in unchanged if n in facts[key]} for key in _BY_SERIES}
    return fields | {"scaling": facts["scaling"]}


def once_loaded(frame: pd.DataFrame) -> list[str]:
    """The columns that hold a series from a recent `load`, under whatever name."""
    found, periods = set[str](), _numbered(frame.index)
    for facts in list(_LOADED):
        _, here, there = np.intersect1d(periods, facts["witnessed"], return_indices=True)
        if len(here) > 1:
            rows = (np.frombuffer(bytes.fromhex(row), "<f8") for row in facts["witnesses"].values())
            then = {row[there].tobytes() for row in rows if np.ptp(row[there])}
            now = frame.iloc[here].to_numpy(dtype="<f8").T
            found |= {n for n, row in zip(frame.columns, now, strict=True) if row.tobytes() in then}
    return [name for name in frame.columns if name in found]


def _numbered(index: pd.Index) -> np.ndarray:
    """Periods as numbers, since `attrs` are saved as JSON."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    return index.to_numpy() if index.dtype.kind in "iu" else np.arange(0)
