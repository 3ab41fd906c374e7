import matplotlib
import pandas as pd
import pytest
from matplotlib.text import Text
from publishers import shocks

from ngc_engine import InputError, forecast, spillovers
from ngc_engine.report.figures.canvas import one_line

NAMES = [r"$\frac$", "b", "line\nbreak"]


@pytest.fixture
def frame():
    matplotlib.use("agg")
    yield pd.DataFrame(shocks(80, 3), pd.period_range("2000Q1", periods=80, freq="Q"), NAMES)
    matplotlib.pyplot.close("all")


def written(figure):
    figure.canvas.draw()  # which fails on a name that is read as mathematics
    return {text.get_text() for text in figure.findobj(Text)}


@pytest.mark.parametrize(
    ("name", "shortened"),
    [
        ("Production of final products and nonindustrial supplies", "Production of final…supplies"),
        ("A" * 30 + "B" * 30, "A" * 19 + "…" + "B" * 10),
    ],
)
def test_a_long_name_loses_whole_words_where_it_has_them(name, shortened):
    assert one_line(name, 30) == shortened


def test_forecast_pictures_show_the_result_and_its_names_as_text(frame):
    made = forecast(frame, 3)
    assert {NAMES[0], "line break"} <= written(made.plot("scores"))
    assert NAMES[0] in written(made.plot())
    [axes] = made.plot(series="b").axes
    assert list(axes.lines[-1].get_ydata()) == list(made.values["b"])
    fan = made.plot("fan", series=["b", NAMES[0]])
    assert {NAMES[0], "Own units", "70% band", "Forecasts for 2020Q1 to 2020Q3"} <= written(fan)
    assert list(fan.axes[0].lines[2].get_ydata()) == [frame["b"].iloc[-1], *made.headline["b"]]
    with pytest.raises(InputError, match="Did you mean b"):
        made.plot(series="B")


def test_spillover_pictures_show_the_result_and_its_names_as_text(frame):
    found = spillovers(frame, 1, groups={NAMES[0]: "z $x^$", "b": "a"})
    heat = found.plot()
    assert NAMES[0] in written(heat)
    assert heat.axes[0].images[0].get_array()[0, 1] == found.table.loc["b", NAMES[0]]
    assert {NAMES[0], "z $x^$"} <= written(found.plot("net"))
    assert f"Responses to a shock to {NAMES[0]}" in written(found.plot("responses"))
    assert "Responses to a shock to b" in written(found.plot(shock="b"))
    line = found.plot("rolling", window=70).axes[0].lines[0]
    assert list(line.get_ydata()) == list(found.rolling(70))
    first = found.plot("rolling_flows", window=70).axes[0].lines[0]
    assert list(first.get_ydata()) == list(found.rolling_flows(70)["to_others", NAMES[0]])
    with pytest.raises(InputError, match="Choose table, net"):
        found.plot("ring")
