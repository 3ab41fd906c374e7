"""What only the runs of earlier releases need.

`reading_rules` numbers the ways in which data were read and prepared. Here each difference from
today's has a name, and no other module compares that number.
"""

from dataclasses import dataclass
from typing import cast

from ngc_engine.settings import Method, Selection


def _up_to(rules: int) -> bool:
    return cast(bool, property(lambda quirks: quirks.options.reading_rules <= rules))


@dataclass(frozen=True)
class Quirks:
    options: Selection

    reads_one_plain_table = _up_to(1)  # with no stacks, flags or mixed frequencies untangled
    keeps_flags_and_notes = _up_to(2)  # status letters, odd periods and side notes stay cells
    reads_no_trees = _up_to(2)  # of indented headings
    reads_names_on_the_left_only = _up_to(2)
    reads_truths_as_text = _up_to(2)
    counts_days_from_1900 = _up_to(2)  # even in a workbook that counts from 1904
    reads_stored_types_as_text = _up_to(2)  # periods, ranges of years, and Stata's labels
    takes_codes_for_values = _up_to(2)  # in a long table
    compares_names_by_bytes = _up_to(2)
    uses_first_clock = _up_to(2)  # see `first_clock`
    prepares_controls_as_series = _up_to(2)  # which took one for a counter, or differenced it
    codes_series_one_by_one = _up_to(2)  # and tests only the latest of their values
    fills_ended_series = _up_to(2)
    knows_few_date_parts = _up_to(3)  # no weeks, and no months but by their heading
    takes_months_for_series = _up_to(3)  # in a grid of years by months
    reads_truths_in_headings = _up_to(3)  # as 1 and 0
    reads_few_stata_dates = _up_to(3)  # and neither %-tm nor %tC
    joins_by_labels = _up_to(3)  # see `first_joining`
    keeps_order_of_file = _up_to(3)  # whatever the order of --series
    finds_episodes_in_trends = _up_to(3)
    fills_past_published_growth = _up_to(3)  # in a series that is differenced twice
    logs_plural_rates = _up_to(3)  # as it knew "rate" in a name, but not "rates"


def writes_first_tables(method: Method) -> bool:
    """See `first_sizes`. Those tables also mark no identity among the same-period links."""
    return getattr(method, "table_rules", None) == 1
