"""Turn nominal series into real ones by dividing by a price index in the same table."""

from dataclasses import replace

from ngc_engine.errors import InputError
from ngc_engine.panel.choices import known
from ngc_engine.settings import Selection
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.omission import Omission


def deflated(levels: Levels, settings: Selection) -> Levels:
    """The index leaves the panel, unless --series asks for it."""
    frame, deflator = levels.frame.copy(), settings.deflator
    if deflator is None:
        if settings.nominal:
            raise InputError("--nominal needs a price index. Name its column with --deflator.")
        return levels
    names = list(frame.columns)
    index = frame[known([deflator], names, "--deflator")[0]]
    if len(bad := index[index <= 0]):
        raise InputError(
            f"The deflator {deflator} is {bad.iloc[0]:g} in "
            f"{period_labels(bad.index, levels.frequency)[0]}. It must be a positive price "
            "index, not a rate of inflation."
        )
    nominal = sorted(set(known(settings.nominal, names, "--nominal") or names) - {deflator})
    frame[nominal] = frame[nominal].div(index, axis="index")
    if deflator in (*settings.series, *settings.exclude):
        return replace(levels, frame=frame)
    omission = Omission(name=deflator, reason="is the deflator")
    return replace(levels, frame=frame.drop(columns=deflator), dropped=(*levels.dropped, omission))
