"""What a history ranges over. Apart from its flow, so that --help needs no Prefect."""

from pydantic import Field

from ngc_engine.settings import MONTH_PATTERN, Frozen, blank_means_unset


class Span(Frozen):
    """The vintages to compare, or the windows of one vintage."""

    first: str | None = Field(
        None,
        pattern=f"^{MONTH_PATTERN}$",
        title="From",
        description="The first vintage as YYYY-MM; if rolling, the earliest end of a window.",
    )
    last: str | None = Field(
        None,
        pattern=f"^{MONTH_PATTERN}$",
        title="To",
        description="The last vintage or end of a window, as YYYY-MM; the newest if unset.",
    )
    rolling: bool = Field(False, description="Move a window over one vintage instead.")
    window: int = Field(120, ge=1, description="rolling: months in a window.")
    step: int = Field(12, ge=1, description="rolling: months from one window to the next.")
    forecast: bool = Field(False, description="Also forecast from each vintage, in real time.")

    _blanks = blank_means_unset("first", "last")
