"""The network as a figure."""

import io

import numpy as np
from matplotlib.figure import Figure

from ngc_engine.network.result import Network


def figure_files(network: Network, title: str) -> dict[str, bytes]:
    figure = Figure()
    axes = figure.subplots()
    angles = np.linspace(0, 2 * np.pi, len(network.nodes), endpoint=False)
    at = dict(zip(network.nodes["name"], np.exp(1j * angles), strict=True))
    ends = np.array([network.edges[end].map(at) for end in ("source", "target")], dtype=complex)
    axes.plot(ends.real[:, :200], ends.imag[:, :200], color="grey")
    axes.set_title(title, parse_math=False)
    stream = io.BytesIO()
    figure.savefig(stream, format="png")
    vector = io.BytesIO()
    figure.savefig(vector, format="svg", metadata={"Date": None})
    return {"network.png": stream.getvalue(), "network.svg": vector.getvalue()}
