"""Test every pair, and hold the p-values to what sources turned in time give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import Sample
from ngc_engine.inference.leads.history import Equations
from ngc_engine.inference.leads.scores import Targets, combined
from ngc_engine.inference.leads.shapes import undelayed_shapes, with_delays
from ngc_engine.inference.leads.timescale import timescale_of
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.steps import Ref, Steps, halved

_TARGETS_A_TASK = 96
_SOURCES_AT_ONCE = 16


@dataclass(frozen=True)
class LeadTests:
    """At [target, source]. A pair that was not tested has a p-value of NaN."""

    p_values: Floats
    t: Floats  # of the best shape
    shapes: Integers  # its place; see `Timescale`
    turned: Floats  # (targets, turns, sources) the p-values of the placebos


@dataclass(frozen=True)
class Guarded:
    """(N, N) at [target, source], with the p-values raised by the guard."""

    p_values: Floats
    t: Floats
    shapes: Integers
    turns: list[int]
    turned_leads: list[int]  # what each turn would have given at q, unguarded
    sources: list[int]
    source_shapes: Ref[Floats]


def lead_tests(
    steps: Steps, sample: Ref[Sample], pairs: Flags, q: float, guard: bool = True
) -> Guarded:
    """`pairs` is true at [target, source] for the pairs to test."""
    pairs = pairs & ~np.eye(len(pairs), dtype=bool)
    targets, sources = (np.flatnonzero(pairs.any(axis=axis)).tolist() for axis in (1, 0))
    periods = len(sample.load().values)
    turns = timescale_of(sample.load()).turns(periods, int(pairs.sum())) if guard else []
    shapes = steps.run(source_shapes, sample, sources)
    chunks = [targets[part.start : part.stop] for part in halved(len(targets), _TARGETS_A_TASK)]
    parts = steps.map(lead_rows, chunks, sample, shapes, turns)

    p_values, t = np.full(pairs.shape, np.nan), np.zeros(pairs.shape)
    best, turned = np.zeros(pairs.shape, np.int64), []
    for rows, stored in zip(chunks, parts, strict=True):
        part, cells = stored.load(), np.ix_(rows, sources)
        p_values[cells], t[cells], best[cells] = part.p_values, part.t, part.shapes
        turned.append(part.turned.transpose(1, 0, 2)[:, pairs[cells]])
    p_values[~pairs] = np.nan
    placebos = np.hstack(turned)
    del turned
    counts = steps.start(lambda: [int(np.sum(q_values_of(turn) <= q)) for turn in placebos])
    return Guarded(raised(p_values, placebos), t, best, turns, counts.load(), sources, shapes)


def raised(p_values: Floats, placebos: Floats) -> Floats:
    """No p-value is below the share of placebo pairs that did as well."""
    if not placebos.size:
        return p_values
    ordered, shares = np.sort(placebos, axis=None), np.empty(p_values.shape)
    rising = np.argsort(p_values, axis=None)  # searching in order stays in the processor's cache
    shares.flat[rising] = np.searchsorted(ordered, p_values.flat[rising], "right") / len(ordered)
    return np.maximum(p_values, shares)


def source_shapes(stored: Ref[Sample], sources: list[int]) -> Floats:
    sample = stored.load()
    return undelayed_shapes(sample.values[:, sources], sample.kept, timescale_of(sample))


def lead_rows(
    targets: Sequence[int], sample: Ref[Sample], stored: Ref[Floats], turns: list[int]
) -> LeadTests:
    equations, shapes = Equations(sample.load()), stored.load()
    stacked = Targets.of([equations.history(target) for target in targets])
    p_values = np.empty((len(targets), 1 + len(turns), len(shapes)))
    t, best = np.empty(p_values[:, 0].shape), np.empty(p_values[:, 0].shape, np.int64)
    for first in range(0, len(shapes), _SOURCES_AT_ONCE):
        some = slice(first, first + _SOURCES_AT_ONCE)
        every = with_delays(shapes[some], equations.timescale)
        for place, turn in enumerate([0, *turns]):
            each = stacked.t(every.take(equations.rows - 1 - turn, axis=2, mode="wrap"))
            p_values[:, place, some], chosen = combined(
                each, equations.timescale, equations.freedom
            )
            if not turn:
                best[:, some] = chosen
                t[:, some] = np.take_along_axis(each, chosen[..., None], axis=2)[..., 0]
    return LeadTests(p_values[:, 0], t, best, p_values[:, 1:])
