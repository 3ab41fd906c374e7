"""The set H of coefficients to test."""

from collections.abc import Sequence

import numpy as np

from ngc_engine.arrays import Flags
from ngc_engine.errors import InputError
from ngc_engine.phrases import did_you_mean, listing
from ngc_engine.settings import Method


def tested_pairs(names: Sequence[str], method: Method) -> Flags:
    """(N, N), true at [target, source] where the pair's lags are tested.

    Own lags are nearly always discoveries, and would buy room for false arrows between series,
    so only the paper's preset counts them.
    """
    pairs = np.outer(name_mask(names, method.targets), name_mask(names, method.sources))
    cross = pairs & ~np.eye(len(names), dtype=bool)
    if not cross.any():
        raise InputError(
            "The sources and targets leave no link between two different series to test. "
            "Name another source or target."
        )
    return pairs if method.follows_paper else cross


def name_mask(names: Sequence[str], wanted: Sequence[str]) -> Flags:
    for name in wanted:
        if name not in names:
            hint = did_you_mean(name, names) or f"It has {listing(names)}."
            raise InputError(f"The panel has no series named {name!r}. {hint}")
    return np.array([not wanted or name in wanted for name in names])
