"""The address at which a published run can be read."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, urlsplit

from ngc_engine.environment import Environment, store_home
from ngc_engine.errors import InputError
from ngc_engine.runs.run import REPORT, Run
from ngc_engine.store.files import write_atomically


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
    folder, manifest = run.folder.resolve(), run.manifest
    is_in_site = folder.parts[-2:] == (manifest.source, manifest.run_id)  # or a rerun's copy
    root, site = (folder.parents[1], configured_site()) if is_in_site else (folder.parent, None)
    with suppress(OSError, ValueError):
        served = json.loads((store_home() / "prefect" / "site.json").read_bytes())
        site = site or served.get(str(root))
    return site and f"{site}/{quote(folder.relative_to(root).as_posix())}/{REPORT}"
