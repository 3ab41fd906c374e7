"""Reclaim the space taken by intermediates, and by what killed commands left behind."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ngc_engine.runs.workspace import Workspace
from ngc_engine.store.files import PARTIAL_PREFIX, writing_to
from ngc_engine.store.scratch import abandoned_folders

_DAY = 86_400


@dataclass(frozen=True)
class Pruned:
    files: int
    size: int  # bytes


def prune(workspace: Workspace, older_than_days: float, dry_run: bool) -> Pruned:
    cached = [path for path in workspace.cache.rglob("*") if path.is_file()]
    partial = [path for path in cached if path.name.startswith(PARTIAL_PREFIX)]
    for name in ("vintages", "updates"):
        partial += (workspace.home / name).rglob(f"{PARTIAL_PREFIX}*")
    for site in workspace.sites():
        # The output folder may be the user's own, so only the places that are written to count.
        for folder in {site.root, *site.root.glob("*/"), *site.folders()}:
            partial += folder.glob(f"{PARTIAL_PREFIX}{'[0-9a-f]' * 32}")
    # A recent partial write may belong to a run that is still going.
    ages = dict.fromkeys(cached, older_than_days) | dict.fromkeys(partial, max(older_than_days, 1))
    ages |= dict.fromkeys(abandoned_folders(workspace.home), older_than_days)
    sizes = []
    for path, days in ages.items():
        with writing_to(path), suppress(FileNotFoundError):
            if path.lstat().st_mtime <= time.time() - days * _DAY:
                sizes += _remove(path, dry_run)
    return Pruned(len(sizes), sum(sizes))


def _remove(path: Path, dry_run: bool) -> list[int]:
    is_folder = path.is_dir() and not path.is_symlink()
    sizes = [file.lstat().st_size for file in (path.iterdir() if is_folder else [path])]
    if not dry_run:
        (shutil.rmtree if is_folder else Path.unlink)(path)
    return sizes
