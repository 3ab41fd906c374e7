from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from publishers import FRED_MD_CODES, fred_md_levels

from ngc_engine.data.sources import preparing, registry
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages
from ngc_engine.updates.release_checks import check_release

BEFORE, AFTER = fred_md_levels("2026-03"), fred_md_levels("2026-04")
names, factors = st.sampled_from(list(FRED_MD_CODES)), st.sampled_from([1e-3, 1e3, 1e6])


def blanked(rows, name):
    levels = AFTER.copy()
    levels.loc[rows, name] = np.nan
    return levels


def test_an_ordinary_release_passes_in_silence():
    assert check_release(BEFORE, AFTER * 1.01) == []


@given(names, factors)
def test_new_units_for_a_whole_series_are_only_noted(name, factor):
    (finding,) = check_release(BEFORE, AFTER.assign(**{name: AFTER[name] * factor}))
    assert not finding.blocks
    assert f"{name} (times {factor:.3g})" in finding.text


@given(names, factors, st.integers(10, len(BEFORE) - 10))
def test_new_units_for_part_of_a_series_block_the_release(name, factor, row):
    levels = AFTER.copy()
    levels.loc[levels.index[row] :, name] *= factor
    (finding,) = check_release(BEFORE, levels)
    assert finding.blocks
    assert name in finding.text


@pytest.mark.parametrize(
    ("after", "text", "blocks"),
    [
        (AFTER.assign(NEW=1.0), "Series added: NEW", False),
        (AFTER.drop(columns="HOUST"), "Series gone: HOUST", False),
        (AFTER.iloc[:, :4], "Series gone: AAAFFM", True),
        (blanked("1990", "UNRATE"), "12 values from 1990-01 to 1990-12", False),
        (blanked(slice("2015"), "UNRATE"), "UNRATE", True),
        (AFTER.loc["2000":], "from 1990-01 to 1999-12", True),
        (AFTER.iloc[:-2], "from 2026-02 to 2026-02", True),
    ],
)
def test_losses_block_only_when_large(after, text, blocks):
    (finding,) = check_release(BEFORE, after)
    assert text in finding.text
    assert finding.blocks == blocks


def test_no_real_monthly_release_is_blocked(real_data, home):
    vintages, releases = Vintages(home), []
    for path in sorted((real_data / "fred-md" / "vintages").glob("*.csv")):
        settings = Settings(file=str(path))
        inputs = registry.fetch(settings, vintages).inputs
        releases.append((inputs[0].vintage, preparing.levels(inputs, settings, vintages)))
    compared = {
        label: [finding.text for finding in check_release(before, after) if finding.blocks]
        for (earlier, before), (label, after) in pairwise(releases)
        if int(label[:4]) - int(earlier[:4]) <= 1
    }
    assert len(compared) >= 5
    assert not any(compared.values()), compared
