"""What belongs to the machine rather than to an analysis: the store and publishers' mirrors."""

import os
from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict


class Environment(BaseSettings):
    """The NGCFLOW_* variables. An address left unset means the publisher's own."""

    model_config = SettingsConfigDict(env_prefix="NGCFLOW_", env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=lambda: user_data_path("ngcflow", appauthor=False))
    fred_md_url: str | None = None
    uk_hpi_url: str | None = None
    ons_url: str | None = None
    fred_api_url: str | None = None


def store_home() -> Path:
    return expanded(Environment().home).absolute()


def expanded(name: str | Path) -> Path:
    """Read ~ as a shell does. pathlib raises if no such user exists."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
