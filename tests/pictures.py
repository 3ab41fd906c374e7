"""Drawing is much of a command's time, so tests that are not about pictures go without."""

from contextlib import contextmanager
from functools import cache

import pytest


def _png(*_, **__):
    return b"\x89PNG not drawn"


def _svg(*_, **__):
    return b"<svg/>"


def _nothing(*_, **__):
    pass


@cache
def _drawing_functions():
    """Each function, its own code, and its stand-in's."""
    from ngc_engine.report.figures import canvas, heat_maps, network

    stand_ins = {
        network.draw_network: _nothing,
        canvas.png_bytes: _png,
        canvas.svg_bytes: _svg,
        canvas.as_png: _png,
        heat_maps.persistence_png: _png,
    }
    return [(real, real.__code__, other.__code__) for real, other in stand_ins.items()]


@contextmanager
def pictures(*, drawn):
    """Pictures that are not drawn keep their file names, and hold a few bytes."""
    with pytest.MonkeyPatch.context() as patch:
        # Replacing the code reaches every module that has imported the function, or will.
        for function, own, stand_in in _drawing_functions():
            patch.setattr(function, "__code__", own if drawn else stand_in)
        yield
