"""The record of what differs between two runs."""

from typing import Any

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from ngc_engine.network import ARROWS, KINDS
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Frozen

_GAINED, _LOST = "newly found", "no longer found"
_VERBS = {
    "gained": _GAINED,
    "lost": _LOST,
    "sign_changed": "changed sign",
    "with_added_series": "came with a series",
    "with_removed_series": "went with a series",
}
_BY_ENDS = ("gained", "lost", "sign_changed")
_WINDOW = {"start", "end", "last"}
_REBASED = 10  # standard deviations


class Link(Frozen):
    source: str
    target: str
    lag: int | None = None  # these three for a kind that is by lag
    t_before: float | None = None  # None where that run did not test the link
    t_after: float | None = None

    @property
    def ends(self) -> tuple[str, str]:
        return self.source, self.target


class Revision(Frozen):
    """How far one series' estimated values moved, over the periods both runs have."""

    series: str
    cells: int
    largest: float  # in standard deviations of the earlier series
    period: str  # where the largest is


class LinkChanges(Frozen):
    """One kind of link. The first four count only those that both runs tested."""

    kept: int
    gained: tuple[Link, ...]
    lost: tuple[Link, ...]
    sign_changed: tuple[Link, ...] = ()
    with_added_series: tuple[Link, ...] = ()
    with_removed_series: tuple[Link, ...] = ()


class Change(Frozen):
    before: str  # run ids
    after: str
    vintage_before: str
    vintage_after: str
    settings: dict[str, tuple[str, str]]  # those that differ, before and after
    series_added: tuple[str, ...]
    series_removed: tuple[str, ...]
    links: dict[str, LinkChanges]  # by the name of each kind that both runs have
    periods_added: int
    periods_removed: int
    cells_compared: int
    revisions: tuple[Revision, ...]  # largest first

    @model_validator(mode="before")
    @classmethod
    def _from_stored(cls, stored: Any) -> Any:
        if not isinstance(stored, dict) or "links" in stored:
            return stored
        rest, links = dict(stored), {}
        for name, kind in KINDS.items():
            if kind.is_unnamed:
                links[name] = {
                    key: rest.pop(key) for key in LinkChanges.model_fields if key in rest
                }
            elif own := rest.pop(name, None):
                links[name] = own | {
                    key: [Link(source=start, target=end) for start, end in own.get(key, ())]
                    for key in _BY_ENDS
                }
        return rest | {"links": links}

    @model_serializer(mode="wrap")
    def _as_stored(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """change.json has the arrows at its top, and each other kind's links as pairs of ends."""
        fields: dict[str, Any] = dump(self)
        dumped = fields.pop("links")
        for name, kind in KINDS.items():
            if kind.is_unnamed:
                fields |= dumped[name]
            else:
                fields[name] = (own := self.links.get(name)) and {
                    "kept": own.kept,
                    **{key: [link.ends for link in getattr(own, key)] for key in _BY_ENDS},
                }
        return fields

    def summary(self) -> list[str]:
        """The change in a few sentences, of which the first is about the leads, if any."""
        lines, arrows = list(self.counts_in_words().values()), self.links[ARROWS.name]
        if any(each.lost for each in self.links.values()):
            lines.append(
                "A link that is no longer found has not been shown to have ended: those near the "
                "threshold come and go by chance."
            )
        if self.settings.keys() & _WINDOW:
            lines.append(
                "To test whether leads have changed, make one run over both windows, and then use "
                "ngcflow changes RUN --at DATE."
            )
        for verb, names, edges in (
            ("Added", self.series_added, arrows.with_added_series),
            ("Removed", self.series_removed, arrows.with_removed_series),
        ):
            if names:
                further = counted(len(edges), "further arrow")
                lines.append(f"{verb} series: {listing(names)}, with {further}.")
        if self.periods_added or self.periods_removed:
            added = counted(self.periods_added, "period")
            lines.append(f"The window gained {added} and lost {self.periods_removed}.")
        lines.append(self.revision_summary())
        lines += [
            f"The setting {name} was {setting_in_words(old)}, and is now {setting_in_words(new)}."
            for name, (old, new) in self.settings.items()
        ]
        if self.settings:
            lines.insert(1, "The settings differ, so these changes are not news about the data.")
        return lines

    def counts_in_words(self) -> dict[str, str]:
        """A line for each kind, by its name."""
        lines = {}
        for name, own in self.links.items():
            lines[name] = (
                f"{counted(len(own.gained), KINDS[name].noun)} {_GAINED}, {len(own.lost):,} "
                f"{_LOST} and {own.kept:,} found in both runs."
            )
            if own.sign_changed:
                lines[name] += f" {len(own.sign_changed):,} changed in sign."
        return lines

    def revision_summary(self) -> str:
        if not self.cells_compared:
            return "The runs have no value in common, so there are no revisions to show."
        if not self.revisions:
            return f"None of the {self.cells_compared:,} shared values was revised."
        worst, cells = self.revisions[0], sum(revision.cells for revision in self.revisions)
        size = f"{worst.largest:.2g}" if worst.largest >= 0.01 else "under 0.01"
        if is_rebased := worst.largest >= _REBASED:
            size = f"{worst.largest:,.0f}"
        return (
            f"{cells:,} of {self.cells_compared:,} shared values were revised, in "
            f"{len(self.revisions)} series. The largest revision is {size} standard deviations "
            f"({worst.series}, {worst.period})."
        ) + " That series may have been rebased or redefined." * is_rebased

    def rows(self) -> list[dict[str, str]]:
        """Every link that changed, as the cells of a table. Those with figures come first."""
        rows = [
            {
                "change": verb if KINDS[name].is_unnamed else f"{KINDS[name].noun} {verb}",
                "source": link.source,
                "target": link.target,
                "lag": str(link.lag or ""),
                "t before": "" if link.t_before is None else f"{link.t_before:.2f}",
                "t after": "" if link.t_after is None else f"{link.t_after:.2f}",
            }
            for name, own in self.links.items()
            for field, verb in _VERBS.items()
            for link in getattr(own, field)
        ]
        return sorted(rows, key=lambda row: not row["lag"])


def setting_in_words(setting: str) -> str:
    """Settings are stored as Python prints them."""
    words = {"None": "not set", "[]": "not set", "{}": "not set", "True": "on", "False": "off"}
    return words.get(setting, setting.strip("[]").replace("'", ""))
