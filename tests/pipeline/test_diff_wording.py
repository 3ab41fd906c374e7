"""A diff reads as plain sentences, and claims no more than it knows."""

import pytest

from ngc_engine.network.run_diff import Change, Revision


def summary(**fields):
    lists = "series_added series_removed gained lost sign_changed revisions"
    blank = {
        **dict.fromkeys(["before", "after", "vintage_before", "vintage_after"], "x"),
        **dict.fromkeys([*lists.split(), "with_added_series", "with_removed_series"], ()),
        **dict.fromkeys(["kept", "periods_added", "periods_removed", "cells_compared"], 0),
    }
    return Change(**blank | {"settings": {}} | fields).summary()


def test_two_windows_are_sent_to_the_test_of_changes():
    leads = {"kept": 2, "gained": [], "lost": [["a", "b"]]}
    lines = summary(settings={"end": ("2007-12", "None")}, leads=leads)
    assert lines[0] == "0 leads newly found, 1 no longer found and 2 found in both runs."
    assert "The setting end was 2007-12, and is now not set." in lines
    for words in ("not been shown to have ended", "ngcflow changes RUN", "no value in common"):
        assert words in " ".join(lines)
    assert "ngcflow changes" not in " ".join(summary(settings={"q": ("0.05", "0.1")}))


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (7512.3, "7,512 standard deviations (a, 2001). That series may have been rebased"),
        (0.34, "0.34 standard"),
        (2e-6, "under 0.01 standard"),
    ],
)
def test_a_revision_s_size_is_a_plain_number(size, words):
    revision = Revision(series="a", cells=1, largest=size, period="2001")
    assert words in summary(cells_compared=9, revisions=(revision,))[-1]
