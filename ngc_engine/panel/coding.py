"""Settle each series' transformation code, and find those that it leaves non-stationary."""

from dataclasses import replace

from ngc_engine.legacy import quirks_of
from ngc_engine.panel.adjusting.transform import in_words
from ngc_engine.panel.choices import apply_choices, automatic, open_to_all
from ngc_engine.panel.like_series import codes_by_kind
from ngc_engine.panel.trends import is_testable, suggested_codes, with_lags
from ngc_engine.panel.window import requested_rows
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import check_size, controls_of
from ngc_engine.tables.frequency import Frequency, period_labels
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.omission import Omission


def coded(
    levels: Levels, settings: Selection, checks_trends: bool, periods: int | None = None
) -> tuple[Levels, list[Omission], dict[str, int | None]]:
    """The chosen series with their codes; the days left out; and codes that would suit better.

    `periods` is the length of the source's default window.
    """
    rest = open_to_all(levels, settings)
    levels, closed_days = _without_closed_days(apply_choices(levels, settings))
    if not levels.frame.size:
        check_size(*levels.frame.shape, lags=1)
    names = [name for name in levels.frame.columns if name not in controls_of(settings)]
    tested = automatic(settings.codes, names, rest)
    checked = names if checks_trends else [n for n in names if n in {*tested, *levels.added}]
    if not checked:
        return levels, closed_days, {}
    # Only the window is tested, so that later data have no say.
    first, stop = requested_rows(levels.frame.index, levels.frequency, settings.start, settings.end)
    rows = slice(max(first, stop - periods) if periods and not settings.start else first, stop)
    codes, one_by_one = (
        {n: levels.codes.get(n, 1) for n in checked},
        quirks_of(settings).codes_series_one_by_one,
    )
    suggestions = suggested_codes(levels.frame, codes, rows, one_by_one)
    if one_by_one:
        better = {name: code for name, code in suggestions.items() if code}
    else:
        voters = {
            n: codes[n]
            for n in tested or codes
            if is_testable(levels.frame[n].to_numpy(), codes[n], rows)
        }
        better = codes_by_kind(
            levels.frame.iloc[with_lags(rows)], voters, suggestions, levels.groups
        )
    if not tested:
        return levels, closed_days, suggestions | better

    changed = {name: better[name] for name in tested if name in better}
    chosen = {name: codes[name] for name in tested} | changed
    suggestions = {name: code for name, code in suggestions.items() if name not in changed}
    suggestions |= suggested_codes(levels.frame, changed, rows, one_by_one)
    notices = [_automatic_notice(changed, len(tested), levels.frequency)]
    if doubtful := [name for name in changed if suggestions.get(name)]:
        notices.append(
            f"{listing(doubtful)} may need a second difference, but most series of that kind do "
            "not, so none was taken."
        )
    suggestions = {name: code for name, code in suggestions.items() if name not in doubtful}
    return replace(levels.noting(*notices), codes=levels.codes | chosen), closed_days, suggestions


def _automatic_notice(changed: dict[str, int], tested: int, frequency: Frequency) -> str:
    parts = [
        f"{in_words(code, frequency)} (code {code}) for "
        + ", ".join(name for name in changed if changed[name] == code)
        for code in sorted(set(changed.values()))
    ]
    if not parts:
        return "--codes auto changed no code."
    rest = f" It left the other {tested - len(changed)} as they were." * (tested > len(changed))
    return f"--codes auto chose {'; '.join(parts)}.{rest}"


def _without_closed_days(levels: Levels) -> tuple[Levels, list[Omission]]:
    """Daily tables list holidays with no values; a change is taken across them."""
    if levels.frequency != "daily":
        return levels, []
    closed = levels.frame.isna().all(axis="columns").to_numpy()
    days = period_labels(levels.frame.index[closed], "daily")
    omissions = [Omission(name=day, reason="no series has a value") for day in days]
    return replace(levels, frame=levels.frame[~closed]), omissions
