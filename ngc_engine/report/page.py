"""report.html."""

from html import escape

from ngc_engine.network.change import Change
from ngc_engine.network.result import Network
from ngc_engine.simulation.performance import Calibration
from ngc_engine.store.manifest import Manifest
from ngc_engine.store.summary import headline


def render_report(
    network: Network, manifest: Manifest, change: Change | None, calibration: Calibration | None
) -> str:
    return f"<p>{escape(headline(manifest))}</p>{network.edges.head(100).to_html()}"
