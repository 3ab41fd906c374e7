"""What only the runs of earlier releases need.

`reading_rules` numbers the ways in which data were read and prepared. Here each difference from
today's has a name, and no other module compares that number.
"""

from dataclasses import dataclass, replace

from ngc_engine.settings import Selection


@dataclass(frozen=True)
class Quirks:
    """Each is false today."""

    reads_one_plain_table: bool = False  # with no stacks, flags or mixed frequencies untangled
    keeps_flags_and_notes: bool = False  # status letters, odd periods and side notes stay cells
    reads_no_trees: bool = False  # of indented headings
    reads_names_on_the_left_only: bool = False
    reads_truths_as_text: bool = False
    counts_days_from_1900: bool = False  # even in a workbook that counts from 1904
    reads_stored_types_as_text: bool = False  # periods, ranges of years, and Stata's labels
    takes_codes_for_values: bool = False  # in a long table
    compares_names_by_bytes: bool = False
    uses_first_clock: bool = False  # see `first_clock`
    prepares_controls_as_series: bool = False  # which took one for a counter, or differenced it
    codes_series_one_by_one: bool = False  # and tests only the latest of their values
    fills_ended_series: bool = False


_SECOND = Quirks(
    keeps_flags_and_notes=True,
    reads_no_trees=True,
    reads_names_on_the_left_only=True,
    reads_truths_as_text=True,
    counts_days_from_1900=True,
    reads_stored_types_as_text=True,
    takes_codes_for_values=True,
    compares_names_by_bytes=True,
    uses_first_clock=True,
    prepares_controls_as_series=True,
    codes_series_one_by_one=True,
    fills_ended_series=True,
)
_BY_RULES = {1: replace(_SECOND, reads_one_plain_table=True), 2: _SECOND, 3: Quirks()}


def quirks_of(options: Selection) -> Quirks:
    return _BY_RULES[options.reading_rules]
