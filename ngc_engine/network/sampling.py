"""Part a panel into series, controls and skipped periods, or say why that cannot be done."""

from itertools import compress

import numpy as np

from ngc_engine.arrays import Flags
from ngc_engine.data.panel.model import Panel
from ngc_engine.data.reading.frequency import skipped_rows
from ngc_engine.data.reading.levels import check_size
from ngc_engine.errors import MIN_PERIODS, InputError
from ngc_engine.execution import Ref, Steps, only
from ngc_engine.inference import design
from ngc_engine.inference.cross_validation import check_folds
from ngc_engine.inference.design import NOTHING_LEFT, Sample, name_mask
from ngc_engine.phrases import listing
from ngc_engine.settings import Method

# A year and one period: a seasonal trace and an ordinary lag multiply to one lag past the year.
_LONGEST_HISTORY = {"annual": 4, "quarterly": 5, "weekly": 53}


def sampled(steps: Steps, panel: Ref[Panel], method: Method) -> tuple[Ref[Sample], tuple[str, ...]]:
    """The sample that `method` can estimate, and the names of its series."""
    if clash := [name for name in (*method.sources, *method.targets) if name in method.controls]:
        raise InputError(
            f"{listing(clash)} is a control, and controls are not tested. Name it only once."
        )
    stored = steps.run(sample_of, panel, only(method, "controls", "skip"))
    sample, columns = stored.load(), panel.load().frame.columns
    names = tuple(name for name in columns if name not in method.controls)
    for subset in (method.sources, method.targets):
        name_mask(names, subset)
    lags = method.lags
    if lags == "auto":
        lags = sample.candidate_orders(method.max_lags)[-1]
    check_size(len(sample.values), len(names), lags)
    _check_periods(sample, lags, method)
    _check_controls(sample, lags, [name for name in columns if name in method.controls])
    _check_series(sample, lags, names)
    return stored, names


def check_sample(sample: Sample, lags: int, names: tuple[str, ...]) -> None:
    """For a window of a sample that passed as a whole. A control may be constant in it."""
    _check_periods(sample, lags, Method())
    _check_series(sample, lags, names)


def sample_of(panel: Panel, method: Method) -> Sample:
    frame, frequency = panel.frame, panel.preparation.frequency
    values = frame.to_numpy()
    is_control = name_mask(list(frame.columns), method.controls) & bool(method.controls)
    return Sample(
        np.ascontiguousarray(values[:, ~is_control]),
        np.ascontiguousarray(values[:, is_control]),
        ~_skipped(panel, *method.skip),
        _LONGEST_HISTORY.get(frequency, Sample.longest_history),
        frequency,
    )


def idle_skips(panel: Panel, method: Method) -> str | None:
    """Say which ranges miss the data. A window that moves month by month may do so rightly."""
    if idle := [text for text in method.skip if not _skipped(panel, text).any()]:
        window = f"{panel.preparation.start} to {panel.preparation.end}"
        return f"skip has {listing(idle)}, outside the data ({window}). Correct or remove it."
    return None


def refuse_idle_skips(panel: Panel, method: Method) -> None:
    if idle := idle_skips(panel, method):
        raise InputError(idle)


def _skipped(panel: Panel, *ranges: str) -> Flags:
    return skipped_rows(panel.frame.index, panel.preparation.frequency, ranges)


def _check_periods(sample: Sample, lags: int, method: Method) -> None:
    rows = sample.rows(lags)
    taken = design.control_basis(sample.controls, rows, lags).shape[1] if len(rows) else 0
    free = len(rows) - taken
    if free < MIN_PERIODS:
        raise InputError(
            f"After skip, lags and controls, {free} periods are left, and {MIN_PERIODS} are "
            "needed. Skip less, use fewer lags or controls, or widen the window."
        )
    if method.lasso_penalty == "cv":
        check_folds(len(rows))
    if method.own_history != "auto" and method.own_history > free // 2:
        raise InputError(
            f"own_history cannot be {method.own_history} with {free} periods. Use auto, or at "
            f"most {free // 2}."
        )


def _check_controls(sample: Sample, lags: int, names: list[str]) -> None:
    rows = sample.rows(lags)
    controls = sample.controls[np.unique(rows[:, None] - np.arange(lags + 1))]
    if constant := list(compress(names, design.is_flat(controls))):
        raise InputError(
            f"The control {listing(constant)} is constant over the periods used. Remove it."
        )
    if names:
        scaled = design.standardise(controls)[0]
        new_parts = np.linalg.qr(scaled).R.diagonal() ** 2 / len(scaled)
        if repeated := list(compress(names, new_parts < NOTHING_LEFT)):
            raise InputError(
                f"The control {repeated[0]} is a combination of the other controls and a constant. "
                "Remove it; from a full set of dummies, leave one out."
            )


def _check_series(sample: Sample, lags: int, names: tuple[str, ...]) -> None:
    constant, explained = (list(compress(names, f)) for f in design.idle_series(sample, lags))
    if constant:
        raise InputError(
            f"Series {listing(constant)} is constant over the periods used, so it can neither "
            "predict nor be predicted. Drop it or widen the window."
        )
    if explained:
        raise InputError(
            f"The controls explain all of {listing(explained)}. Drop it, or a control."
        )
