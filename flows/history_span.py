"""What a history ranges over. Apart from its flow, so that --help needs no Prefect."""

from pydantic import Field

from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_HORIZON
from ngc_engine.settings import MONTH_PATTERN, Frozen, Settings, blank_means_unset
from ngc_engine.settings.forecasts import RULES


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
    horizon: int = Field(1, ge=1, le=MAX_HORIZON, description="forecast: periods ahead.")
    forecast_rules: int = Field(2, ge=1, le=2, description=f"forecast: {RULES}")

    _blanks = blank_means_unset("first", "last")

    def check(self, settings: Settings) -> None:
        """Refuse options that do not go together."""
        windowed = (self.window, self.step) != (Span().window, Span().step)
        if self.forecast and self.rolling:
            raise InputError(
                "--forecast needs vintages, and --rolling has only one. Leave one out; ngcflow "
                "forecast RUN backtests on one vintage."
            )
        if not self.forecast and (self.horizon != 1 or self.forecast_rules == 1):
            raise InputError("--horizon and --forecast-rules need --forecast. Add it.")
        if self.forecast and settings.end:
            raise InputError(
                "With --end no later vintage would hold what is forecast. Leave it out."
            )
        if self.rolling and (settings.start or settings.end):
            raise InputError(
                "--rolling sets each window itself. Use --from, --to and --window instead."
            )
        if not self.rolling and (settings.file or settings.vintage != "latest" or windowed):
            raise InputError("--file, --vintage, --window and --step need --rolling. Add it.")
        if not self.rolling and self.first is None:
            raise InputError("A history of vintages needs a first one. Give --from YYYY-MM.")
