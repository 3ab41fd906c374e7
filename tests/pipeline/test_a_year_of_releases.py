"""A year of troubled releases, with each update killed at each of its writes.

No file is ever changed in place, so a copy of the store made of hard links, taken just before a
write, is exactly what a kill at that moment leaves. An update is then started on each copy.
"""

import hashlib
import os
import random
import shutil
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from uuid import uuid4

import pytest
from sharing import remembering
from updating import Updates, cut, garbled, good, quicken

from ngc_engine import months
from ngc_engine.network import result
from ngc_engine.publishing import folders
from ngc_engine.runs import run as reading
from ngc_engine.store.files import PARTIAL_PREFIX
from ngc_engine.updates.status import status_of

SEED = 14
YEAR = months.between("2025-01", "2025-12")
CALENDAR = months.between("2025-01", "2026-02")  # the last faults take time to be mended
FATES = ["garbled", "late", "repaired", "re-issued", "refused"]


class Year:
    """Each fate befalls two months, and is put right one or two months later."""

    def __init__(self, publisher, monkeypatch):
        self._publisher, self._monkeypatch, draw = publisher, monkeypatch, random.Random(SEED)
        self.fates = dict(zip(YEAR[1:-1], draw.sample(FATES * 2, 10), strict=True))
        self._mended = {month: months.shifted(month, draw.randint(1, 2)) for month in YEAR}
        self.right = {m: good(m, 0.1 * (self.fates.get(m) == "re-issued")) for m in YEAR}
        self._faulty = {month: self._first_issue(month) for month in self.fates}

    def _first_issue(self, month):
        if self.fates[month] == "garbled":
            return garbled(month)
        if self.fates[month] == "repaired":
            return cut(month)
        return good(month)

    def go_to(self, today):
        self._monkeypatch.setattr(months, "current", lambda: today)
        publisher = self._publisher
        publisher.files.clear()
        publisher.refused.clear()
        for month in (month for month in YEAR if month <= today):
            fate = self.fates.get(month)
            if fate is None or self._mended[month] <= today:
                publisher.publish_fred_md(month, self.right[month], reissue=fate == "re-issued")
            elif fate != "late":
                path = publisher.publish_fred_md(month, self._faulty[month])
                publisher.refused |= {path} if fate == "refused" else set()


@dataclass
class Kill:
    store: Path
    announced: list
    write: str


def copy(store, target):
    if store.exists():
        shutil.copytree(store, target, symlinks=True, copy_function=os.link)
    else:
        target.mkdir()


@contextmanager
def kills_before_each_write(updates, folder):
    """Writes inside a folder that has no name yet leave alike states, so only its naming counts."""
    kills, home = [], updates.workspace.home

    def watched(write):
        def watching(path, *target):
            place = (target[0] if target else path).relative_to(home)
            if PARTIAL_PREFIX not in str(place):
                kills.append(Kill(folder / f"kill-{len(kills)}", [*updates.announced], str(place)))
                copy(home, kills[-1].store)
            return write(path, *target)

        return watching

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "rmdir"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        yield kills


def outcome(updates):
    ledger = updates.series.ledger()
    runs = {month: updates.series.run(month) for month in ledger.published}
    page = (updates.site.root / "fred-md/index.html").read_text()
    every = [run.manifest.inputs[0].sha256 for run in updates.site.runs()]
    assert len(every) == len(set(every))
    assert all(run.is_whole() and run.manifest.run_id in page for run in runs.values())
    assert set(ledger.published.values()) <= set(updates.announced)
    assert not ledger.unsettled
    assert not list(updates.site.root.glob("*/*/edited-*"))
    return {
        "bytes": {month: run.manifest.inputs[0].sha256 for month, run in runs.items()},
        "diffs": updates.diffs(),
        "latest": updates.site.latest_id("fred-md"),
        "problems": {month: why.state for month, why in ledger.problems.items()},
        "gaps on the page": [m for m in YEAR if f"<b>Vintage {m}</b>" in page],
    }


def _bytes_of(path):
    return path.is_file() and path.read_bytes()


@pytest.mark.slow
def test_every_month_is_published_once_from_the_right_bytes_whenever_an_update_is_killed(
    publisher, home, tmp_path, monkeypatch
):
    quicken(monkeypatch)
    monkeypatch.setattr(folders, "_comparable", lambda *_: [])
    monkeypatch.setattr(folders, "_with_report", lambda _, manifest, *__: (manifest, uuid4().bytes))
    ids = remembering(folders.compare, lambda *both: tuple(each.manifest.run_id for each in both))
    monkeypatch.setattr(folders, "compare", ids)
    monkeypatch.setattr(result, "table_files", remembering(result.table_files, id))
    monkeypatch.setattr(folders, "story", remembering(folders.story, id))
    monkeypatch.setattr(reading, "read_manifest", remembering(reading.read_manifest, _bytes_of))
    year, updates, expected, kills = Year(publisher, monkeypatch), Updates(), {}, {}
    for today in CALENDAR:
        year.go_to(today)
        (tmp_path / today).mkdir()
        with kills_before_each_write(updates, tmp_path / today) as kills[today]:
            updates()
        expected[today] = outcome(updates)

    end = expected[CALENDAR[-1]]
    assert end["bytes"] == {m: hashlib.sha256(year.right[m]).hexdigest() for m in YEAR}
    assert end["diffs"] == {YEAR[0]: None} | {after: before for before, after in pairwise(YEAR)}
    assert (updates.latest(), end["problems"], end["gaps on the page"]) == (YEAR[-1], {}, [])
    assert status_of(updates.series).concerns == []
    # The first issues of the two re-issued months keep their runs.
    assert len(updates.site.runs()) == len(updates.announced) == len(set(updates.announced)) == 14
    states = {state for each in expected.values() for state in each["problems"].values()}
    assert states == {"absent", "failed", "held"}

    draw, newest = random.Random(SEED), ""
    for today, tomorrow in pairwise([*CALENDAR, CALENDAR[-1]]):
        for kill in kills[today]:
            shutil.rmtree(home)
            kill.store.rename(home)
            updates = Updates(announced=kill.announced)
            assert (updates.latest() or "") >= newest, (today, kill.write)
            newest = updates.latest() or ""
            # Half of the time, the publisher has moved on. A first update takes no earlier month.
            day = draw.choice([today, tomorrow]) if today > YEAR[0] else today
            year.go_to(day)
            updates()
            assert outcome(updates) == expected[day], (today, day, kill.write)
    assert sum(map(len, kills.values())) > 10 * len(YEAR)
