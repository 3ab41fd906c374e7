"""The one-call entry to the method."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from ngc_engine.api.network import Network, public
from ngc_engine.network.estimation import estimate
from ngc_engine.network.result import findings_of
from ngc_engine.panel.frames import frame_panel
from ngc_engine.settings import (
    ETransform,
    Method,
    Multiplier,
    NullSet,
    Procedure,
    StandardError,
    validated,
)
from ngc_engine.steps import Held, Steps

_DEFAULT = Method()


def discover(
    frame: pd.DataFrame | ArrayLike,
    lags: int | Literal["auto"] = _DEFAULT.lags,
    q: float = _DEFAULT.q,
    procedure: Procedure = _DEFAULT.procedure,
    draws: int = _DEFAULT.draws,
    seed: int = _DEFAULT.seed,
    preset: Literal["paper"] | None = _DEFAULT.preset,
    *,
    sources: str | Iterable[str] | None = None,
    targets: str | Iterable[str] | None = None,
    groups: Mapping[str, str] | None = None,
    max_lags: int = _DEFAULT.max_lags,
    multiplier: Multiplier = _DEFAULT.multiplier,
    null_set: NullSet = _DEFAULT.null_set,
    standard_error: StandardError = _DEFAULT.standard_error,
    e_transform: ETransform = _DEFAULT.e_transform,
    clime_penalty: float = _DEFAULT.clime_penalty,
) -> Network:
    """Find which series predict which, keeping the expected share of false links at `q`.

    Args:
        frame: stationary series without gaps, oldest row first. An array's columns are named
            y0, y1, and so on.
        lags: the order of the VAR, or "auto" to choose one up to `max_lags`.
        procedure: "asymptotic", "bootstrap" or "ebh" from Uematsu and Yamagata, or "robust".
        draws, seed, multiplier, null_set: the bootstrap's settings.
        preset: "paper" symmetrises CLIME, runs it on covariances and also tests own lags.
        sources, targets: test only links from, or to, these series. All series stay in the model.
        groups: each series' group. A frame from `load` brings its own.

    Raises:
        InputError: naming the series or setting that cannot be used.

    Warns:
        UserWarning: if the paper's fallback threshold lets more than `q` through by chance.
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
            "sources": _names(sources),
            "targets": _names(targets),
            "max_lags": max_lags,
            "multiplier": multiplier,
            "null_set": null_set,
            "standard_error": standard_error,
            "e_transform": e_transform,
            "clime_penalty": clime_penalty,
        },
    )
    network = public(
        estimate(Steps(), Held(frame_panel(frame, groups)), method, [method.procedure])
    )
    for note in findings_of(network).notes:
        if note.topic == "threshold" and note.warning:  # a script never sees the summary
            warnings.warn(note.text, stacklevel=2)
    return network


def _names(chosen: str | Iterable[str] | None) -> tuple[str, ...]:
    if chosen is None:
        return ()
    return (chosen,) if isinstance(chosen, str) else tuple(str(name) for name in chosen)
