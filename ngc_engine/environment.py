"""What belongs to the machine rather than to an analysis: the store, mirrors and the shell."""

import os
import platform
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, quote_plus, unquote, unquote_plus

from platformdirs import user_data_path
from pydantic import BaseModel, Field

_PREFIX = "ngcflow_"
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": (-1, 64 << 20), "MALLOC_MMAP_THRESHOLD_": (-3, 16 << 20)}


class Environment(BaseModel):
    """The NGCFLOW_* variables. An address left unset means the publisher's own."""

    home: Path = Field(default_factory=lambda: user_data_path("ngcflow", appauthor=False))
    fred_md_url: str | None = None
    uk_hpi_url: str | None = None
    ons_url: str | None = None
    fred_api_url: str | None = None
    site_url: str | None = None  # where the output folder is hosted, for links to reports

    def __init__(self) -> None:
        # pydantic-settings does the same, but importing it would slow every command's start.
        given = {name.lower(): value for name, value in os.environ.items() if value}
        ours = (name for name in given if name.startswith(_PREFIX))
        super().__init__(**{name.removeprefix(_PREFIX): given[name] for name in ours})


def store_home() -> Path:
    return expanded(Environment().home).absolute()


def expanded(name: str | Path) -> Path:
    """Read ~ as a shell does. pathlib raises if no such user exists."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def keep_freed_memory() -> None:
    """For this process and those that it starts, unless the user has chosen otherwise.

    glibc hands a large array back to the system at once, and then pays for each page of the next.
    """
    if platform.system() != "Linux":
        return
    import ctypes

    for name, (option, size) in _MALLOC.items():
        if name not in os.environ and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
            os.environ[name] = str(size)
            mallopt(option, size)


def is_windows() -> bool:
    return platform.system() == "Windows"


def command_line(*words: str) -> str:
    """Words quoted so that they can be pasted into this machine's shell."""
    if is_windows():  # both cmd and PowerShell take double quotes, and no path holds one
        return " ".join(
            word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"' for word in words
        )
    return shlex.join(words)


def without_secrets(text: str, others: Iterable[str] = ()) -> str:
    """Hide the FRED key, the mirrors' credentials and `others` in text from outside."""
    secrets = [os.environ.get("FRED_API_KEY", "").strip(), *others]
    for name, address in Environment().model_dump().items():
        if name.endswith("_url") and address:
            # A name without a password is itself the token.
            secrets += re.findall(r"://(?:[^:@/]*:(?=[^@]))?([^/]+?):?@[^@/]*(?:/|$)", address)
            secrets += re.findall(r"[?&][^=&]*=([^&#]+)", address.strip())
    plain = {read(secret) for secret in secrets for read in (str, unquote, unquote_plus)}
    spellings = {write(secret) for secret in plain for write in (str, quote, quote_plus)}
    for secret in sorted(spellings, key=len, reverse=True):
        if len(secret) > 3:  # hiding the 1 of ?v=1 would spoil every date
            text = text.replace(secret, "***")
    return text


def as_pasted(text: str) -> str:
    """Without the spaces and quotes that come along when an id or a path is copied."""
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "\"'" else text
