"""Heat maps of how often each coefficient is selected."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ngc_engine.arrays import Floats
from ngc_engine.report.figures.canvas import house_style, png_bytes

# False selections are rarer than true ones, and would hardly show on the same scale.
_DARKEST_FALSE = 0.3


@house_style()
def stability_png(truth: Floats, by_selector: Mapping[str, Floats]) -> bytes:
    figure = Figure(figsize=(11.5, 3.6), layout="constrained")
    first, *others = axes = figure.subplots(1, len(by_selector) + 1, sharey=True)
    sizes = first.imshow(np.abs(truth), cmap="Greys", vmin=0)
    first.set(title="true coefficients", ylabel="target")
    for panel, (name, shares) in zip(others, by_selector.items(), strict=True):
        true = panel.imshow(np.where(truth != 0, shares, np.nan), cmap="Reds", vmin=0, vmax=1)
        false = panel.imshow(
            np.where(truth == 0, shares, np.nan), cmap="Blues", vmin=0, vmax=_DARKEST_FALSE
        )
        panel.set_title(name)
    for panel in axes:
        panel.set(xlabel="source", xticks=[], yticks=[])
    for image, under, label in (
        (sizes, [first], "absolute value"),
        (true, others[:2], "share of panels with a true selection"),
        (false, others[2:], "share of panels with a false selection"),
    ):
        figure.colorbar(
            image,
            ax=under,
            location="bottom",
            shrink=0.8,
            aspect=20 * len(under),
            label=label,
            extend="max" if image is false else "neither",
        )
    return png_bytes(figure)
