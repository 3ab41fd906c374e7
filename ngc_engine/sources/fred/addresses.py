"""Where the vintages of FRED-MD and FRED-QD (McCracken and Ng, 2016 and 2021) are published."""

from functools import partial

from ngc_engine import months
from ngc_engine.sources.fred.database import FredDatabase


def _files(folder: str, suffix: str, label: str) -> list[str]:
    names = [f"{label.replace('-', '-rev-')}-{suffix}", f"{label}-{suffix}", label]
    return [f"{folder}/{name}.csv" for name in names] if label >= "2015-01" else []


def _archives(stem: str, label: str) -> list[str]:
    if label < "2015-01":
        return ["historical_fred-md.zip"]
    # The archive's last year rolls forward.
    years = range(int(months.current()[:4]), max(int(label[:4]), 2024) - 1, -1)
    return [f"historical-vintages-of-{stem}-to-{year}-12.zip" for year in years]


FRED_MD = FredDatabase(
    name="fred-md",
    first_vintage="1999-08",
    files=partial(_files, "monthly", "md"),
    archives=partial(_archives, "fred-md-2015-01"),
    current="monthly/current.csv",
    periods=240,
)
FRED_QD = FredDatabase(
    name="fred-qd",
    first_vintage="2018-05",
    files=partial(_files, "quarterly", "qd"),
    archives=partial(_archives, "fred-qd-2018-05"),
    current="quarterly/current.csv",
    periods=160,
)
