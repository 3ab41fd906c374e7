"""Main leads, which each add to their target's main leads before them; and whether they hold up.

A target's leads are taken in turn, the strongest first, each given those already taken. A step's
p-value is Simes' over all the sources that were tested, so it pays for the choice. One threshold
then serves all the targets. A near copy may stand in for a true source, so this is no claim of a
direct link.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample, is_flat
from ngc_engine.inference.leads import own_lags, timescale_of, timing_in_words
from ngc_engine.inference.leads.own_lags import NullEquation, NullEquations
from ngc_engine.inference.leads.responses import Led
from ngc_engine.inference.leads.testing import combined, t_given

_MOST_STEPS = 8
_RECENT_YEARS = 10
_FEWEST_PERIODS, _FEWEST_REACHES = 30, 5  # of a check
_FACTORS, _FEWEST_FOR_FACTORS = 3, 12  # series

# A target; its leads' sources, t-statistics and p-values; and how many sources were tested.
Candidates = tuple[int, list[int], list[float], list[float], int]
Pair = tuple[int, int, str]  # source, target and timing


@dataclass(frozen=True)
class Taken:
    """A row for each step. A target's p-values never fall."""

    targets: Integers
    sources: Integers
    p_values: Floats


def main_lead_steps(
    candidates: Sequence[Candidates], sample: Sample, shapes: Floats, shaped: list[int], q: float
) -> Taken:
    """`shaped` are the series that `shapes` holds."""
    equations, rows = NullEquations(sample), []
    for target, sources, first_t, guarded, tested in candidates:
        history, every = equations.history(target), _shapes_of(equations, shapes, shaped, sources)
        is_left, weakest = np.ones(len(sources), dtype=bool), 0.0
        for _ in range(min(len(sources), _MOST_STEPS)):
            each = t_given(history, every)
            p_values, best = combined(each, equations.timescale, equations.freedom)
            t = each[np.arange(len(best)), best]
            p_values = np.where(is_left & (t * first_t > 0), np.maximum(p_values, guarded), 1)
            weakest = max(weakest, np.min(np.sort(p_values) * tested / np.arange(1, len(t) + 1)))
            if weakest > q:
                break
            taken = np.lexsort((-np.abs(t), p_values))[0]
            rows.append((target, sources[taken], weakest))
            history, is_left[taken] = _given(history, every[taken, best[taken]]), False
    table = np.reshape(rows, (-1, 3)).T
    return Taken(table[0].astype(np.int64), table[1].astype(np.int64), table[2])


def main_q_values(p_values: Floats, targets: int) -> Floats:
    """The r smallest are kept, for the largest r with p <= q r / (targets + r).

    Each target can err at its next step, and so can each step that was kept.
    """
    order, q_values = np.argsort(p_values, kind="stable"), np.empty(len(p_values))
    needed = p_values[order] * (1 + targets / np.arange(1, len(order) + 1))
    q_values[order] = np.minimum.accumulate(needed[::-1])[::-1]
    return q_values


def _shapes_of(
    equations: NullEquations, shapes: Floats, shaped: Sequence[int], sources: Sequence[int]
) -> Floats:
    """(sources, shapes, equations), as known a period before each equation."""
    own = shapes[np.searchsorted(shaped, sources)]
    return own_lags.with_delays(own, equations.timescale)[..., equations.rows - 1]


def _given(history: NullEquation, column: Floats) -> NullEquation:
    new = history.unexplained(column)
    if (size := new @ (history.weights * new)) < NOTHING_LEFT * len(new):
        return history
    return replace(history, basis=np.column_stack([history.basis, new / np.sqrt(size)]))


def leads_behind(
    led: Sequence[tuple[Led, list[int]]], sample: Sample, shapes: Floats, shaped: list[int]
) -> list[int]:
    """For each lead in turn, the main leader that alone takes most from its t, or -1.

    Each target comes with its main leaders, which stand behind nobody.
    """
    equations, found = NullEquations(sample), []
    for (target, sources, best), leaders in led:
        behind = np.full(len(sources), -1)
        if leaders:
            history, every = (
                equations.history(target),
                _shapes_of(equations, shapes, shaped, sources),
            )
            own = every[np.arange(len(best)), best]
            left = [t_given(_given(history, own[sources.index(each)]), own) for each in leaders]
            closest = np.argmin(left * np.sign(t_given(history, own)), axis=0)
            behind = np.where(np.isin(sources, leaders), -1, np.take(leaders, closest))
        found += behind.tolist()
    return found


@dataclass(frozen=True)
class Factors:
    scores: Floats  # (T, N) the series that they are made from
    loadings: Floats  # (N, factors), with no factor if the series are too few to have any


def factor_loadings(sample: Sample) -> Factors:
    count = _FACTORS if sample.values.shape[1] >= _FEWEST_FOR_FACTORS else 0
    scores = own_lags.levels(sample.values, sample.kept)
    return Factors(scores, np.linalg.svd(scores, full_matrices=False)[2][:count].T)


def checks_within(
    pairs: Sequence[Pair], sample: Sample, factors: Factors, episodes: list[int]
) -> Floats:
    """Each pair's t in the last ten years, without the `episodes`, and given the common factors.

    A check that would only repeat the test, or that the data do not allow, gives NaN.
    """
    periods, recent = len(sample.kept), _RECENT_YEARS * timescale_of(sample).year
    calm = replace(sample, kept=sample.kept & ~np.isin(np.arange(periods), episodes))
    found = np.full((len(pairs), 3), np.nan)
    if 2 * periods >= 3 * recent:
        found[:, 0] = t_of_pairs(sample.part(periods - recent, periods), pairs)
    if not np.array_equal(calm.kept, sample.kept):
        found[:, 1] = t_of_pairs(calm, pairs)
    if (loadings := factors.loadings).size and pairs:
        scores, ends = factors.scores, [list(pair[:2]) for pair in pairs]
        whole = scores @ loadings
        found[:, 2] = t_of_pairs(sample, pairs, [whole - scores[:, e] @ loadings[e] for e in ends])
    return found


def t_of_pairs(sample: Sample, pairs: Sequence[Pair], given: Sequence[Floats] = ()) -> Floats:
    """Each pair may be `given` some further series, in its own shape and at lag 1."""
    equations, timings = NullEquations(sample), timing_in_words(timescale_of(sample))
    needed = max(_FEWEST_PERIODS, _FEWEST_REACHES * equations.timescale.reach)
    found = np.full(len(pairs), np.nan)
    if len(equations.rows) < needed + sample.controls.shape[1]:
        return found
    varies = ~is_flat(sample.values[sample.kept])
    usable = [at for at, p in enumerate(pairs) if varies[list(p[:2])].all() and p[2] in timings]
    if not usable:
        return found
    columns = [[sample.values[:, [pairs[at][0]]], *given[at : at + 1]] for at in usable]
    values = np.hstack([part for own in columns for part in own])
    shapes = own_lags.undelayed_shapes(values, sample.kept, equations.timescale)
    for at, own in zip(usable, np.split(shapes, len(usable)), strict=True):
        every = _shapes_of(equations, own, range(len(own)), range(len(own)))
        history, shape = equations.history(pairs[at][1]), timings.index(pairs[at][2])
        for column in (*every[1:, shape], *every[1:, 0]):
            history = _given(history, column)
        found[at] = t_given(history, every[:1, shape])[0]
    return found
