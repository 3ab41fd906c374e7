"""FRED-MD, the monthly database of McCracken and Ng (2016)."""

from ngc_engine.sources import months
from ngc_engine.sources.fred_database import FredDatabase


def _files(label: str) -> list[str]:
    names = [f"{label.replace('-', '-rev-')}-md", f"{label}-md", label]
    return [f"monthly/{name}.csv" for name in names] if label >= "2015-01" else []


def _archives(label: str) -> list[str]:
    if label < "2015-01":
        return ["historical_fred-md.zip"]
    # The archive's last year rolls forward.
    years = range(int(months.current()[:4]), max(int(label[:4]), 2024) - 1, -1)
    return [f"historical-vintages-of-fred-md-2015-01-to-{year}-12.zip" for year in years]


SOURCE = FredDatabase(
    name="fred-md",
    frequency="monthly",
    FIRST_VINTAGE="1999-08",
    window=240,
    files=_files,
    archives=_archives,
    current="monthly/current.csv",
)
