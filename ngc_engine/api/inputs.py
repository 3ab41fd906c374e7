"""A caller's frame and lists, as the library's steps take them."""

import warnings
from collections.abc import Iterable, Mapping

from ngc_engine.errors import InputError
from ngc_engine.network.sampling import idle_skips
from ngc_engine.panel.frames import frame_panel
from ngc_engine.panel.model import Panel
from ngc_engine.settings import Method
from ngc_engine.tables.checks import text_name


def to_panel(frame: object, method: Method, groups: Mapping[str, str] | None = None) -> Panel:
    """Call it from the public function itself, so that warnings point at that one's caller."""
    panel = frame_panel(frame, groups, method.controls, method.skip)
    for text in (*panel.preparation.notices, *panel.preparation.warnings):
        warnings.warn(text, stacklevel=3)
    if idle := idle_skips(panel, method):
        raise InputError(idle)
    return panel


def texts(argument: str, given: object) -> tuple[str, ...]:
    if given is None or isinstance(given, str):
        return () if given is None else (given,)
    if not isinstance(given, Iterable):
        raise InputError(
            f"{argument} cannot be {given!r}. Give a list, as in {argument}=[{given!r}]."
        )
    return tuple(text_name(item) for item in given)
