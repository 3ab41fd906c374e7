"""A step's result comes back from the cache as it went in."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from ngc_engine.execution.cache import save

KINDS = st.sampled_from(["f8", "i8", "u1", "?"])
SHAPES = arrays.array_shapes(min_dims=0, min_side=0)
VIEWS = st.sampled_from([lambda a: a, np.transpose, lambda a: np.atleast_1d(a)[::2]])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cache") / "result"


@given(arrays.arrays(KINDS, SHAPES), VIEWS)
def test_an_array_keeps_its_values_and_its_order_in_memory(path, array, view):
    array = view(array)
    loaded = save(path, array, np.ndarray).load()
    np.testing.assert_array_equal(loaded, array, strict=True)
    assert loaded.flags.fnc == array.flags.fnc


def test_reading_leaves_pythons_parser_alone(path, monkeypatch):
    """In Python 3.11 it can fail when two threads use it."""
    stored = save(path, np.arange(3.0), np.ndarray)
    with monkeypatch.context() as patch:
        patch.delattr("ast.parse")
        loaded = stored.load()
    assert loaded.tolist() == [0, 1, 2]


def test_python_objects_are_never_stored(path):
    with pytest.raises(TypeError):
        save(path, np.array([{}]), np.ndarray)
