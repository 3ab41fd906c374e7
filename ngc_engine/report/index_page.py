"""The index pages of an output folder."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ngc_engine.store.manifest import Manifest


def render_index(
    source: str,
    manifests: Sequence[Manifest],
    latest_id: str | None,
    persistence: pd.DataFrame | None,
) -> str:
    return "".join(f'<a href="{m.run_id}/report.html">{m.run_id}</a>' for m in manifests)


def render_home(newest: Mapping[str, Manifest]) -> str:
    return "".join(f'<a href="{source}/index.html">{source}</a>' for source in newest)
