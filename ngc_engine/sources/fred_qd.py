"""FRED-QD, the quarterly database of McCracken and Ng (2021). It too has a vintage a month."""

from ngc_engine.sources.fred_database import FredDatabase


def _files(label: str) -> list[str]:
    names = [f"{label.replace('-', '-rev-')}-qd", f"{label}-qd", label]
    return [f"quarterly/{name}.csv" for name in names]


SOURCE = FredDatabase(
    name="fred-qd",
    frequency="quarterly",
    FIRST_VINTAGE="2018-05",
    window=160,
    files=_files,
    archives=lambda label: [],
)
