"""The one-call entry to the method."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.api.inputs import texts, to_panel
from ngc_engine.api.network import Network, public
from ngc_engine.network.estimation import estimate_lazily
from ngc_engine.network.result import findings_of
from ngc_engine.settings import (
    PROCEDURES,
    ETransform,
    Method,
    Multiplier,
    NullSet,
    Procedure,
    StandardError,
    validated,
)

_DEFAULT = Method()


def discover(
    frame: pd.DataFrame | ArrayLike,
    lags: int | Literal["auto"] = _DEFAULT.lags,
    q: float = _DEFAULT.q,
    procedure: Procedure | None = None,
    draws: int = _DEFAULT.draws,
    seed: int = _DEFAULT.seed,
    preset: Literal["paper"] | None = _DEFAULT.preset,
    *,
    sources: str | Iterable[str] | None = None,
    targets: str | Iterable[str] | None = None,
    groups: Mapping[str, str] | None = None,
    own_history: int | Literal["auto"] = _DEFAULT.own_history,
    controls: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    max_lags: int = _DEFAULT.max_lags,
    multiplier: Multiplier = _DEFAULT.multiplier,
    null_set: NullSet = _DEFAULT.null_set,
    standard_error: StandardError = _DEFAULT.standard_error,
    e_transform: ETransform = _DEFAULT.e_transform,
    clime_penalty: float = _DEFAULT.clime_penalty,
    clime_cap: int | Literal["auto"] = _DEFAULT.clime_cap,
    rare_event_guard: bool = _DEFAULT.rare_event_guard,
) -> Network:
    """Find which series predict which, keeping the expected share of false links at `q`.

    Args:
        frame: stationary series without gaps: a pandas, polars or Arrow table, a dict of series,
            or an array, whose columns are named y0, y1, and so on. Dates, in the index or in a
            column, put the rows in order. Without dates, the oldest row comes first.
        lags: the order of the VAR, or "auto" to choose one up to `max_lags`.
        procedure: "robust", or "asymptotic", "bootstrap" or "ebh" from Uematsu and Yamagata. Left
            out, all four are computed, and "robust" gives the edges ("bootstrap" under `preset`).
        draws, seed, multiplier, null_set: the bootstrap's settings.
        preset: "paper" symmetrises CLIME, runs it on covariances and also tests own lags.
        sources, targets: test only links from, or to, these series. All series stay in the model.
        groups: each series' group. A frame from `load` brings its own.
        own_history: the own lags that "robust" gives each target: "auto", or a number. With 0 it
            has only those of the VAR.
        controls: series that enter every equation unpenalised, at lags 0 to `lags`, and are
            neither tested nor drawn.
        skip: periods whose values are not used, such as "2020-03:2020-12".
        clime_cap: the most entries in a CLIME column. "auto" caps them only with over 1.5
            regressors a period. 0 puts no bound on the work, which can take many minutes.
        rare_event_guard: keeps "robust", group arrows and same-period links to `q` on rare events
            and step dummies. Turn it off only to repeat a result from before it existed.

    Raises:
        InputError: naming the series or setting that cannot be used.

    Warns:
        UserWarning: if rows were sorted, a column was not taken as a series, the calendar has
            holes, a series trends, or more than `q` of the links may be false, because of the
            paper's fallback threshold or of series that seldom move.
    """
    method = validated(
        Method,
        {
            "lags": lags,
            "q": q,
            "procedure": procedure,
            "draws": draws,
            "seed": seed,
            "preset": preset,
            "sources": texts("sources", sources),
            "targets": texts("targets", targets),
            "own_history": own_history,
            "controls": texts("controls", controls),
            "skip": texts("skip", skip),
            "max_lags": max_lags,
            "multiplier": multiplier,
            "null_set": null_set,
            "standard_error": standard_error,
            "e_transform": e_transform,
            "clime_penalty": clime_penalty,
            "clime_cap": clime_cap,
            "rare_event_guard": rare_event_guard,
        },
    )
    panel = to_panel(frame, method, groups)
    is_named = procedure in PROCEDURES
    network = public(estimate_lazily(panel, method, [method.procedure] if is_named else PROCEDURES))
    for note in findings_of(network).notes:
        if note.topic in ("threshold", "rare") and note.warning:  # a script never sees the summary
            warnings.warn(note.text, stacklevel=2)
    return network
