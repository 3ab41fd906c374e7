"""The options of a test of changes. They change no network, so no manifest holds them."""

from datetime import date

from pydantic import Field, field_validator

from ngc_engine.settings.base import Frozen, blank_means_unset


class ChangeOptions(Frozen):
    """Where the eras meet, and what to draw."""

    at: str = Field(description="The second era's first period, as in 2008-01 or 2008Q1.")
    q: float | None = Field(
        None, gt=0, lt=1, description="The share of false changes allowed. The run's own if unset."
    )
    pair: tuple[str, ...] = Field(
        (), description="The source and target whose slope is drawn; the clearest change if unset."
    )
    window: int | None = Field(
        None, ge=1, description="Periods in a rolling window. If unset, a quarter, up to ten years."
    )

    _blanks = blank_means_unset("q", "window")

    @field_validator("at", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        """TOML reads 2008 as a number, and 2008-01-01 as a date."""
        return f"{value:%Y-%m-%d}" if isinstance(value, date) else str(value).strip()

    @field_validator("pair")
    @classmethod
    def _two_series(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if names and not len(names) == len(set(names)) == 2:
            raise ValueError("it must name two different series")
        return names
