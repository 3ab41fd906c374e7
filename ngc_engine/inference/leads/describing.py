"""What is said of a lead once it is found. None of it is a test."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import Sample, standardise
from ngc_engine.inference.leads.history import Equations
from ngc_engine.inference.leads.responses import longest_horizon, responses
from ngc_engine.inference.leads.scores import VARIANCE_FLOOR
from ngc_engine.inference.leads.shapes import levels, trailing_sums, with_delays
from ngc_engine.steps import Ref

FINDINGS_SIZED = 5  # for each target
_STEADY_T = 2
_NEAR_COPY = 0.8  # a correlation
_NEAR_COPY_IN_GROUP = 0.6

# A target, with its leads' sources and their best shapes, the strongest first.
Led = tuple[int, list[int], list[int]]


@dataclass(frozen=True)
class Described:
    steady: Flags  # for each lead, in the order given
    heads: Integers  # the strongest source that each is a near copy of, or else its own
    sizes: Floats  # see `responses`


def described_leads(
    led: Sequence[Led],
    sample: Ref[Sample],
    shapes: Ref[Floats],
    shaped: list[int],
    groups: list[int],
    differences: list[int],
) -> Described:
    """`shaped` are the series that `shapes` holds. A group of -1 is none."""
    equations, steady, heads, sizes = Equations(sample.load()), [], [], []
    timescale, kept = equations.timescale, equations.sample.kept
    horizons = [span for span in timescale.spans if span <= longest_horizon(equations)]
    for target, sources, best in led:
        every = with_delays(shapes.load()[np.searchsorted(shaped, sources)], timescale)
        steady.append(are_steady(equations, target, every[np.arange(len(best)), best].T))
        # Series that tell one story may differ by the month, but hardly by the quarter.
        span = timescale.spans[:2][-1]
        smoothed = trailing_sums(levels(equations.sample.values[:, sources], kept), span)
        heads.append(np.take(sources, _heads(smoothed[kept], np.take(groups, sources))))
        sized = list(dict.fromkeys(heads[-1].tolist()))[:FINDINGS_SIZED]
        sizes.append(responses(equations, target, sized, differences[target], horizons))
    return Described(np.concatenate(steady), np.concatenate(heads), np.concatenate(sizes))


def are_steady(equations: Equations, target: int, shapes: Floats) -> Flags:
    """Whether each column keeps its sign, with |t| above 2, whichever two years' scores are lost.

    A short sample loses a quarter of its periods instead.
    """
    history, rows = equations.history(target), equations.rows
    w, u = history.unexplained(shapes[rows - 1]), (history.weights * history.residuals)[:, None]
    lost = min(2 * equations.timescale.year, len(rows) // 4)

    def rest(terms: Floats) -> Floats:
        return np.asarray(terms.sum(axis=0) - trailing_sums(terms, lost)[lost - 1 :])

    classical = rest(w**2) * rest(u**2) / (len(rows) - lost)
    variances = np.maximum(rest((w * u) ** 2), VARIANCE_FLOOR * np.abs(classical))
    totals = rest(w * u) * np.sign(np.sum(w * u, axis=0))
    return np.asarray(np.all(totals > _STEADY_T * np.sqrt(variances), axis=0))


def _heads(values: Floats, groups: Integers) -> Integers:
    """Each column joins the first one before it that it resembles, and so that one's head."""
    scaled, heads = standardise(values)[0], np.arange(len(groups))
    for column in range(1, len(heads)):
        closeness = np.abs(scaled[:, column] @ scaled[:, :column]) / len(scaled)
        is_head = heads[:column] == np.arange(column)
        is_fellow = (groups[:column] == groups[column]) & (groups[column] >= 0)
        is_near = np.where(is_fellow, closeness >= _NEAR_COPY_IN_GROUP, False)
        if (near := np.flatnonzero(is_near | (is_head & (closeness >= _NEAR_COPY)))).size:
            heads[column] = heads[near[closeness[near].argmax()]]
    return heads
