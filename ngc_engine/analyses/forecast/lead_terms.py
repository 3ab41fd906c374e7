"""What a series' leads add to the forecast from its own history.

At each horizon, the errors of that forecast are projected on one lead at a time, and the
projections are averaged. Leads are often near copies, which one joint regression would overfit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample
from ngc_engine.inference.leads.shapes import clipped
from ngc_engine.inference.leads.testing import lead_tests
from ngc_engine.inference.leads.timescale import Timescale, timescale_of
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.limits import MIN_PERIODS
from ngc_engine.steps import Held, Steps

_Q = 0.1  # a false lead costs a forecast little, so the bar is lower than a finding's
_MOST_LEADS = 20


@dataclass(frozen=True)
class LeadTerms:
    """For standardised series. Steps past the last one fitted get no term."""

    limits: Floats  # (2, N) to which sources are clipped
    spans: tuple[int, ...]
    on_signals: csr_array  # (steps N, signals N)
    on_own: Floats  # (N, 1 + L, steps) a constant and the target's own lags

    def __call__(self, pasts: Floats, reach: int) -> Floats:
        """(B, reach, N) from the (B, L, N) `pasts`, newest first."""
        signals = _signals(pasts, self.limits, self.spans).reshape(len(pasts), -1)
        terms = (self.on_signals @ signals.T).T.reshape(len(pasts), -1, pasts.shape[2])
        terms = terms + (_with_constant(pasts) @ self.on_own).transpose(1, 2, 0)
        return np.pad(terms[:, :reach], [(0, 0), (0, max(reach - terms.shape[1], 0)), (0, 0)])


def steps_with_leads(sample: Sample) -> int:
    """Twice the longest timing that a lead is tested at."""
    return 2 * timescale_of(sample).reach


def fit_lead_terms(sample: Sample, usable: Flags, pasts: Floats, errors: Floats) -> LeadTerms:
    """`errors` (B, steps, N) are those of own history from `pasts`, or NaN if not yet known."""
    (count, steps, series), timescale = errors.shape, timescale_of(sample)
    pulled_in = clipped(sample.values, sample.kept)[sample.kept]
    limits = np.array([pulled_in.min(axis=0), pulled_in.max(axis=0)])
    signals = _signals(pasts, limits, timescale.spans).reshape(count, -1)
    own, on_own = _with_constant(pasts), np.zeros((series, pasts.shape[1] + 1, steps))
    cells = [np.empty((3, 0))]
    for target, (sources, shapes) in _strongest_leads(sample, usable).items():
        places = _signal_numbers(shapes, steps, timescale) * series + sources[:, None]
        distinct, chosen = np.unique(places, return_inverse=True)
        explained = np.linalg.pinv(own[target], NOTHING_LEFT) @ signals[:, distinct]
        news = signals[:, distinct] - own[target] @ explained
        known = ~np.isnan(errors[..., target])
        products = news.T @ np.nan_to_num(errors[..., target])
        sizes = np.maximum(news.T**2 @ known, NOTHING_LEFT * count)
        slopes = (products / sizes * (known.sum(axis=0) >= MIN_PERIODS))[chosen, np.arange(steps)]
        slopes /= len(sources)
        on_own[target] = -(explained[:, chosen] * slopes).sum(axis=1)
        rows = np.broadcast_to(np.arange(steps) * series + target, places.shape)
        cells.append(np.array([slopes, rows, places]).reshape(3, -1))
    slopes, rows, places = np.hstack(cells)
    shape = (steps * series, signals.shape[1])
    on_signals = csr_array((slopes, (rows.astype(int), places.astype(int))), shape)
    return LeadTerms(limits, timescale.spans, on_signals, on_own)


def _strongest_leads(sample: Sample, usable: Flags) -> dict[int, tuple[Integers, Integers]]:
    """By target: its sources, and the shape in which each did best."""
    columns = np.flatnonzero(usable)
    if len(columns) < 2:
        return {}
    pairs, varying = np.ones((len(columns),) * 2, dtype=bool), sample.values[:, columns]
    tests = lead_tests(Steps(), Held(replace(sample, values=varying)), pairs, _Q, guard=False)
    counts = np.minimum((q_values_of(tests.p_values) <= _Q).sum(axis=1), _MOST_LEADS)
    leads = {}
    for row in np.flatnonzero(counts):
        best = np.argsort(tests.p_values[row], kind="stable")[: counts[row]]
        leads[int(columns[row])] = columns[best], tests.shapes[row, best]
    return leads


def _signals(pasts: Floats, limits: Floats, spans: tuple[int, ...]) -> Floats:
    """(B, signals, N): each source's trailing means, and then its single lags."""
    recent = np.clip(pasts[:, : spans[-1]], *limits)
    means = np.stack([recent[:, :span].mean(axis=1) for span in spans], axis=1)
    return np.concatenate([means, recent], axis=1)


def _signal_numbers(shapes: Integers, steps: int, timescale: Timescale) -> Integers:
    """(leads, steps). A source that acts after a fixed delay is read later for each step."""
    delays = np.maximum(shapes - timescale.level + 1, 1)[:, None]
    lags = np.maximum(delays - 1 - np.arange(steps), 0)
    return np.where(shapes[:, None] < timescale.level, shapes[:, None], timescale.level + lags)


def _with_constant(pasts: Floats) -> Floats:
    """(N, B, 1 + L)"""
    return np.pad(pasts.transpose(2, 0, 1), [(0, 0), (0, 0), (1, 0)], constant_values=1)
