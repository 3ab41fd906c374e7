"""Reading one published run, and the address at which it can be read."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit

from ngc_engine.environment import Environment, store_home
from ngc_engine.errors import InputError, StoreError
from ngc_engine.network import LINK_TABLES, OPTIONAL_TABLES, Kind
from ngc_engine.network.run_diff import Change
from ngc_engine.runs.manifest import MANIFEST, Manifest, read_manifest
from ngc_engine.simulation.experiment import Calibration
from ngc_engine.store.files import content_hash, file_hash, finish_writes, write_atomically

if TYPE_CHECKING:
    import pandas as pd

    from ngc_engine.data.panel.model import Panel
    from ngc_engine.network.result import Found, Result

CALIBRATION = "calibration.json"
CHANGE = "change.json"
REPORT = "report.html"
WORKBOOK = "briefing.xlsx"


@dataclass(frozen=True)
class Run:
    """A run's folder. Every file is checked against the manifest as it is read."""

    folder: Path
    manifest: Manifest
    unwritten: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @classmethod
    def open(cls, folder: Path) -> Run:
        with suppress(StoreError):  # a reader may not be allowed to write
            finish_writes(folder)
        return cls(folder, read_manifest(folder / MANIFEST))

    def with_files(self, files: Mapping[str, bytes]) -> Run:
        """As it will be once these are written."""
        hashes = self.manifest.outputs | {name: content_hash(each) for name, each in files.items()}
        return Run(self.folder, self.manifest.model_copy(update={"outputs": hashes}), dict(files))

    def holds(self, name: str) -> bool:
        if name in self.unwritten:
            return True
        try:
            return file_hash(self.folder / name) == self.manifest.outputs.get(name)
        except OSError:
            return False

    def faulty_files(self) -> list[str]:
        return [name for name in self.manifest.outputs if not self.holds(name)]

    def is_whole(self) -> bool:
        return not self.faulty_files()

    def edited_files(self) -> list[str]:
        return [name for name in self.faulty_files() if (self.folder / name).is_file()]

    def read(self, name: str) -> bytes:
        try:
            content = self.unwritten.get(name) or (self.folder / name).read_bytes()
        except OSError:
            content = b""
        if content_hash(content) != self.manifest.outputs.get(name):
            raise StoreError(
                f"{self.folder / name} is missing, or has changed since it was published. Restore "
                f"it, or get a fresh copy with: ngcflow rerun {self.manifest.run_id}"
            )
        return content

    def table(self, name: str) -> pd.DataFrame:
        import pandas as pd

        return pd.read_parquet(io.BytesIO(self.read(f"{name}.parquet")))

    def optional_table(self, name: str) -> pd.DataFrame | None:
        return self.table(name) if f"{name}.parquet" in self.manifest.outputs else None

    def network(self) -> Result:
        from ngc_engine.network.result import Result

        tables = {name: self.optional_table(name) for name in OPTIONAL_TABLES}
        findings, data = self.manifest.findings, (PublishedPanel(self), self.manifest.settings)
        return Result(self.table("tests"), self.table("nodes"), findings, tables.get, data)

    def holds_links(self) -> bool:
        names = (f"{name}.parquet" for name in ("nodes", *LINK_TABLES))
        return all(self.holds(name) for name in names if name in self.manifest.outputs)

    def links(self) -> dict[str, Found]:
        from ngc_engine.network.result import found_links

        return found_links(self.optional_table, self.manifest.settings)

    def first_rows(
        self, name: str, most: int, wanted: Callable[[dict[str, Any]], bool] = bool
    ) -> list[dict[str, Any]]:
        """The top of a table, if the run has it, read without pandas for a quick start."""
        import pyarrow.parquet as pq

        if f"{name}.parquet" not in self.manifest.outputs:
            return []
        batches = pq.ParquetFile(io.BytesIO(self.read(f"{name}.parquet"))).iter_batches(most)
        return list(islice(filter(wanted, (row for b in batches for row in b.to_pylist())), most))

    def strongest_links(self, most: int, kind: Kind) -> list[dict[str, Any]]:
        """Their ends and the columns that the kind shows, without a series' own lags."""
        rows = self.first_rows(
            kind.name, most, lambda row: row.get("source", 0) != row.get("target")
        )
        return [{n: row[n] for n in (*kind.ends, *kind.shown) if n in row} for row in rows]

    def change(self) -> Change | None:
        return Change.model_validate_json(self.read(CHANGE)) if self.holds(CHANGE) else None

    def calibration(self) -> Calibration | None:
        if not self.holds(CALIBRATION):
            return None
        return Calibration.model_validate_json(self.read(CALIBRATION))


@dataclass(frozen=True)
class PublishedPanel:
    """A run's panel as the input of a step."""

    run: Run

    @property
    def key(self) -> list[str]:
        manifest = self.run.manifest
        hashes = (manifest.outputs[name] for name in ("panel.parquet", "nodes.parquet"))
        return [*hashes, manifest.preparation.model_dump_json()]

    def load(self) -> Panel:
        from ngc_engine.data.panel.model import Panel

        nodes = self.run.table("nodes")
        groups, descriptions = (
            {name: text for name, text in zip(nodes["name"], nodes[column], strict=True) if text}
            for column in ("group", "description")
        )
        return Panel(self.run.table("panel"), groups, descriptions, self.run.manifest.preparation)


@contextmanager
def hosted(addresses: Mapping[Path, str]) -> Iterator[None]:
    """Tell every process that shares the store where each of these folders is served."""
    note = store_home() / "prefect" / "site.json"
    served = {str(folder.resolve()): address for folder, address in addresses.items()}
    write_atomically(note, json.dumps(served).encode())
    try:
        yield
    finally:
        note.unlink(missing_ok=True)


def configured_site() -> str | None:
    """NGCFLOW_SITE_URL, without the credentials or query that must not reach a log."""
    if (address := Environment().site_url) is None:
        return None
    with suppress(ValueError):
        parts = urlsplit(address.strip())
        if parts.scheme in ("http", "https") and parts.hostname:
            host = parts.netloc.rpartition("@")[2]
            return quote(f"{parts.scheme}://{host}{parts.path}", safe=":/%[]").rstrip("/")
    raise InputError("NGCFLOW_SITE_URL is not a web address. Start it with https:// or http://.")


def report_address(run: Run) -> str | None:
    """None if nothing hosts the run."""
    manifest = run.manifest
    is_in_site = run.folder.resolve().parts[-2:] == (manifest.source, manifest.run_id)
    return address_of(run.folder / REPORT, is_in_site)  # or it is a rerun's copy


def address_of(file: Path, is_in_site: bool = True) -> str | None:
    folder = file.parent.resolve()
    root, site = (folder.parents[1], configured_site()) if is_in_site else (folder.parent, None)
    with suppress(OSError, ValueError):
        served = json.loads((store_home() / "prefect" / "site.json").read_bytes())
        site = site or served.get(str(root))
    return site and f"{site}/{quote(folder.relative_to(root).as_posix())}/{file.name}"
