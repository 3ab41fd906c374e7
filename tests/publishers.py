"""A loopback stand-in for every publisher, and generators of the files they serve.

    with Publisher() as publisher:
        publisher.point_at(monkeypatch)         # or pass publisher.environment to a subprocess
        publisher.publish_fred_md("2026-03")
        publisher.publish_uk_hpi("2021-09")     # and a CPI that covers it

Every history is a stretch of one fixed simulation, so a later vintage extends an earlier one.
In each, the first series' past drives the second.
"""

import io
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd

API_KEY = "0123456789abcdef0123456789abcdef"
HTML = b"<!DOCTYPE html><html><body>Page not found</body></html>"
CPI_PATH = "/ons/generator"

FRED_MD_CODES = {
    "M2REAL": 5,
    "INDPRO": 5,
    "UNRATE": 2,
    "CPIAUCSL": 6,
    "HOUST": 4,
    "FEDFUNDS": 2,
    "AAAFFM": 1,
    "NONBORRES": 7,
}
FRED_QD_CODES = {"GDPC1": 5, "PCECC96": 5, "UNRATE": 2, "CPIAUCSL": 6, "GS10TB3Mx": 1}
AREAS = {
    "E09000007": "Camden",
    "E09000012": "Hackney",
    "S12000047": "Fife",
    "W06000015": "Cardiff",
    "E08000035": "Leeds",
    "W92000004": "Wales",
}


def shocks(periods, series, seed=0):
    """A stationary VAR(1) in which series 0 drives series 1."""
    values = np.random.default_rng(seed).standard_normal((periods, series))
    for period in range(1, periods):
        values[period] += 0.3 * values[period - 1]
        values[period, 1] += 0.7 * values[period - 1, 0]
    return values


def _undo(stationary, code):
    """Levels that `code` turns back into a multiple of `stationary`."""
    once, twice = stationary.cumsum(), stationary.cumsum().cumsum()
    return {
        1: stationary,
        2: 20 + 0.1 * once,
        3: 0.01 * twice,
        4: np.exp(7 + 0.1 * stationary),
        5: 100 * np.exp(0.005 * once),
        6: 100 * np.exp(0.0001 * twice),
        7: 100 * np.cumprod(1 + 0.0001 * once),
    }[code]


def _levels(dates, codes, seed):
    stationary = shocks(len(dates), len(codes), seed)
    columns = {name: _undo(stationary[:, at], codes[name]) for at, name in enumerate(codes)}
    return pd.DataFrame(columns, index=dates)


def fred_md_levels(vintage, codes=FRED_MD_CODES, seed=0):
    months = pd.period_range("1990-01", pd.Period(vintage, "M") - 1, freq="M")
    return _levels(months.to_timestamp(), codes, seed)


def fred_file(levels, codes, heading="Transform:"):
    """Write `levels` as the St. Louis Fed does."""
    lines = [",".join(["sasdate", *levels]), ",".join([heading, *(str(codes[n]) for n in levels)])]
    for day, row in zip(levels.index, levels.to_numpy(), strict=True):
        cells = ["" if np.isnan(value) else f"{value:.10g}" for value in row]
        lines.append(",".join([f"{day.month}/1/{day.year}", *cells]))
    return "\r\n".join([*lines, ""]).encode()


def fred_md_file(vintage, codes=FRED_MD_CODES, seed=0):
    return fred_file(fred_md_levels(vintage, codes, seed), codes)


def fred_qd_file(vintage, codes=FRED_QD_CODES, seed=0):
    quarters = pd.period_range("1980Q1", pd.Period(vintage, "Q") - 1, freq="Q")
    levels = _levels(quarters.asfreq("M").to_timestamp(), codes, seed)
    header, rest = fred_file(levels, codes, "transform").split(b"\r\n", 1)
    return b"\r\n".join([header, b"factors" + b",1" * len(codes), rest + b"," * len(codes), b""])


def hpi_prices(vintage, areas=AREAS, seed=0):
    """Prices from 2004-01 with a summer peak, one column an area code."""
    dates = pd.period_range("2004-01", vintage, freq="M").to_timestamp()
    growth = 0.003 + 0.004 * shocks(len(dates), len(areas), seed)
    season = 0.03 * np.sin(2 * np.pi * (dates.month.to_numpy() - 4) / 12)
    prices = 150_000 * np.exp(growth.cumsum(axis=0) + season[:, None])
    return pd.DataFrame(prices.round(4), index=dates, columns=list(areas))


def hpi_file(vintage, areas=AREAS, seed=0, *, full=False, prices=None):
    """The Average-prices layout, or with `full` the UK-HPI-full-file one."""
    prices = hpi_prices(vintage, areas, seed) if prices is None else prices
    rows = prices.rename_axis("Date").melt(ignore_index=False, var_name="code").reset_index()
    rows.insert(1, "name", rows["code"].map(areas))
    if full:
        rows = rows.set_axis(["Date", "RegionName", "AreaCode", "AveragePrice"], axis="columns")
        rows = rows.assign(Index=100.0, AveragePriceSA=None)
        return rows.to_csv(index=False, date_format="%d/%m/%Y").encode()
    rows = rows.set_axis(["Date", "Region_Name", "Area_Code", "Average_Price"], axis="columns")
    rows = rows.sort_values("Date", kind="stable").assign(Monthly_Change=0.1, Average_Price_SA=None)
    return rows.to_csv(index=False).encode()


def cpi_index(last_month):
    dates = pd.period_range("2000-01", last_month, freq="M").to_timestamp()
    inflation = 0.002 + 0.001 * shocks(len(dates), 2, seed=9)[:, 0]
    return pd.Series((70 * np.exp(inflation.cumsum())).round(3), index=dates)


def cpi_file(last_month):
    index = cpi_index(last_month)
    rows = [("Title", "CPI INDEX 00: ALL ITEMS 2015=100"), ("CDID", "D7BT")]
    rows += [("Source dataset ID", "MM23"), ("PreUnit", ""), ("Unit", "Index, base year = 100")]
    rows += [("Release date", "15-12-2021"), ("Next release", "19 January 2022")]
    rows += [("Important notes", "")]
    rows += list(index.groupby(index.index.year).mean().round(1).items())
    quarterly = index.groupby(index.index.to_period("Q")).mean().round(1)
    rows += [(f"{period.year} Q{period.quarter}", value) for period, value in quarterly.items()]
    rows += [(f"{day:%Y %b}".upper(), value) for day, value in index.items()]
    return "".join(f'"{label}","{value}"\n' for label, value in rows).encode()


def archive(members):
    """A ZIP archive of {name: bytes}."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as package:
        for name, content in members.items():
            package.writestr(name, content)
    return buffer.getvalue()


class Publisher:
    """Serves `files` by path, and the FRED API from `api_series`.

    `fail(path, ...)` queues faults for a path's next requests: a status code, bytes to send with
    status 200, "truncate", "stall", "drop", or a (status, headers) pair.
    """

    def __init__(self, tls=None):
        self.files = {}
        self.refused = set()  # paths that answer 403
        self.api_series = {}
        self.requests = []  # paths, in order
        self.queries = []
        self.headers = []
        self._faults = defaultdict(list)
        self._closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.publisher = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        self.environment = {
            "NGCFLOW_FRED_MD_URL": f"{self.url}/fred-md",
            "NGCFLOW_UK_HPI_URL": f"{self.url}/hpi",
            "NGCFLOW_ONS_URL": f"{self.url}/ons",
            "NGCFLOW_FRED_API_URL": f"{self.url}/api",
            "NGCFLOW_DOWNLOAD_PAUSE": "0",
            "NO_PROXY": "127.0.0.1,localhost",
        }

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        """Go off the air; its addresses then refuse connections."""
        if not self._closing.is_set():
            self._closing.set()
            self._server.shutdown()
            self._server.server_close()

    def point_at(self, monkeypatch):
        for name, value in self.environment.items():
            monkeypatch.setenv(name, value)

    def fail(self, path, *faults):
        self._faults[path].extend(faults)

    def publish_fred_md(self, vintage, content=None, *, reissue=False):
        name = vintage.replace("-", "-rev-") if reissue else vintage
        return self._publish(f"/fred-md/monthly/{name}-md.csv", content or fred_md_file(vintage))

    def publish_fred_qd(self, vintage, content=None):
        path = f"/fred-md/quarterly/{vintage}-qd.csv"
        return self._publish(path, content or fred_qd_file(vintage))

    def publish_uk_hpi(self, vintage, content=None, *, full=False):
        self.publish_cpi(str(pd.Period(vintage, "M") + 1))
        path = f"/hpi/{'UK-HPI-full-file' if full else 'Average-prices'}-{vintage}.csv"
        return self._publish(path, content or hpi_file(vintage, full=full))

    def publish_cpi(self, last_month, content=None):
        return self._publish(CPI_PATH, content or cpi_file(last_month))

    def publish_series(self, series_id, values, *, title=None, has_vintages=True):
        """Offer a dated pandas Series through the API; a vintage holds what precedes its date."""
        self.api_series[series_id] = (values, title or f"Title of {series_id}", has_vintages)

    def _publish(self, path, content):
        self.files[path] = content
        return path

    def _answer(self, path, query):
        if path in self.refused:
            return 403, HTML
        if path in self.files:
            return 200, self.files[path]
        if path.startswith("/api/"):
            return self._answer_api(path, query)
        return (200 if path.startswith("/fred-md/") else 404), HTML

    def _answer_api(self, path, query):
        def refusal(message):
            return 400, f'<?xml version="1.0"?><error code="400" message="{message}"/>'.encode()

        if query.get("api_key") != API_KEY:
            return refusal(f"Bad Request. The api_key {query.get('api_key')} is not registered.")
        if query["series_id"] not in self.api_series:
            return refusal("Bad Request. The series does not exist.")
        values, title, has_vintages = self.api_series[query["series_id"]]
        if as_of := query.get("realtime_end"):
            if not has_vintages:
                return refusal("The series does not exist in ALFRED but may exist in FRED.")
            values = values[values.index < as_of]
        if path == "/api/series":
            return (
                200,
                f'<seriess><series id="{query["series_id"]}" title="{title}"/></seriess>'.encode(),
            )
        rows = "".join(
            f'<observation date="{day:%Y-%m-%d}" value="{"." if np.isnan(value) else value}"/>'
            for day, value in values.items()
        )
        return 200, f'<?xml version="1.0"?><observations>{rows}</observations>'.encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        publisher, address = self.server.publisher, urlsplit(self.path)
        query = {name: values[0] for name, values in parse_qs(address.query).items()}
        publisher.requests.append(address.path)
        publisher.queries.append(query)
        publisher.headers.append(dict(self.headers))
        status, body = publisher._answer(address.path, query)
        faults = publisher._faults[address.path]
        fault, headers = (faults.pop(0) if faults else None), {}
        if fault == "drop":
            return
        if isinstance(fault, tuple):
            fault, headers = fault
        if isinstance(fault, int):
            status, body = fault, HTML
        elif isinstance(fault, bytes):
            status, body = 200, fault
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        try:
            self.wfile.write(body[: len(body) // 2] if fault in ("truncate", "stall") else body)
        except ConnectionError:
            return  # the client only wanted the first bytes
        if fault == "stall":
            publisher._closing.wait(30)

    def log_message(self, *_):
        pass
