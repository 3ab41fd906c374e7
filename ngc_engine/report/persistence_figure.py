"""Which links recur, as a figure."""

import io

import pandas as pd
from matplotlib.figure import Figure


def persistence_png(table: pd.DataFrame, title: str) -> bytes:
    figure, stream = Figure(), io.BytesIO()
    figure.subplots().plot(table["persistence"])
    figure.suptitle(title, parse_math=False)
    figure.savefig(stream, format="png")
    return stream.getvalue()
