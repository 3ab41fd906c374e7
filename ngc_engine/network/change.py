"""The record of what differs between two runs."""

from ngc_engine.links import OPTIONAL_KINDS
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Frozen

_GAINED, _LOST = "newly found", "no longer found"
_WINDOW = {"start", "end"}
_REBASED = 10  # standard deviations


class EdgeChange(Frozen):
    source: str
    target: str
    lag: int
    t_before: float | None  # None where that run did not test the link
    t_after: float | None


class Revision(Frozen):
    """How far one series' estimated values moved, over the periods both runs have."""

    series: str
    cells: int
    largest: float  # in standard deviations of the earlier series
    period: str  # where the largest is


class LinkChanges(Frozen):
    """One kind of link, each by its two ends. Only those that both runs tested are counted."""

    kept: int
    gained: tuple[tuple[str, str], ...]
    lost: tuple[tuple[str, str], ...]


class Change(Frozen):
    before: str  # run ids
    after: str
    vintage_before: str
    vintage_after: str
    settings: dict[str, tuple[str, str]]  # those that differ, before and after
    series_added: tuple[str, ...]
    series_removed: tuple[str, ...]
    kept: int
    gained: tuple[EdgeChange, ...]  # these three among series that both runs have
    lost: tuple[EdgeChange, ...]
    sign_changed: tuple[EdgeChange, ...]
    with_added_series: tuple[EdgeChange, ...]
    with_removed_series: tuple[EdgeChange, ...]
    periods_added: int
    periods_removed: int
    cells_compared: int
    revisions: tuple[Revision, ...]  # largest first
    group_edges: LinkChanges | None = None  # None unless both runs have the table
    same_period: LinkChanges | None = None
    leads: LinkChanges | None = None

    def summary(self) -> list[str]:
        """The change in a few sentences, of which the first is about the leads, if any."""
        lines = [*self.other_kinds_summary(), self.arrows_summary()]
        lines.insert(int(self.leads is not None), lines.pop())
        if self.lost or any(links.lost for _, links in self._other_kinds()):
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
            ("Added", self.series_added, self.with_added_series),
            ("Removed", self.series_removed, self.with_removed_series),
        ):
            if names:
                further = counted(len(edges), "further arrow")
                lines.append(f"{verb} series: {listing(names)}, with {further}.")
        if self.periods_added or self.periods_removed:
            added = counted(self.periods_added, "period")
            lines.append(f"The window gained {added} and lost {self.periods_removed}.")
        lines.append(self.revision_summary())
        lines += [
            f"The setting {name} was {_in_words(old)}, and is now {_in_words(new)}."
            for name, (old, new) in self.settings.items()
        ]
        if self.settings:
            lines.insert(1, "The settings differ, so these changes are not news about the data.")
        return lines

    def arrows_summary(self) -> str:
        turned = f" {len(self.sign_changed):,} changed in sign." * bool(self.sign_changed)
        return _counts("arrow", len(self.gained), len(self.lost), self.kept) + turned

    def other_kinds_summary(self) -> list[str]:
        return [
            _counts(noun, len(links.gained), len(links.lost), links.kept)
            for noun, links in self._other_kinds()
        ]

    def _other_kinds(self) -> list[tuple[str, LinkChanges]]:
        return [(k.noun, links) for k in OPTIONAL_KINDS if (links := getattr(self, k.name))]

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
        """Every link that changed, as the cells of a table."""
        kinds = {
            _GAINED: self.gained,
            _LOST: self.lost,
            "changed sign": self.sign_changed,
            "came with a series": self.with_added_series,
            "went with a series": self.with_removed_series,
        }
        arrows = [
            {
                "change": kind,
                "source": edge.source,
                "target": edge.target,
                "lag": str(edge.lag),
                "t before": "" if edge.t_before is None else f"{edge.t_before:.2f}",
                "t after": "" if edge.t_after is None else f"{edge.t_after:.2f}",
            }
            for kind, edges in kinds.items()
            for edge in edges
        ]

        blank = dict.fromkeys(("lag", "t before", "t after"), "")
        return arrows + [
            {"change": f"{noun} {verb}", "source": source, "target": target, **blank}
            for noun, links in self._other_kinds()
            for verb, ends in ((_GAINED, links.gained), (_LOST, links.lost))
            for source, target in ends
        ]


def _counts(noun: str, gained: int, lost: int, kept: int) -> str:
    return f"{counted(gained, noun)} {_GAINED}, {lost:,} {_LOST} and {kept:,} found in both runs."


def _in_words(setting: str) -> str:
    """Settings are stored as Python prints them."""
    words = {"None": "not set", "[]": "not set", "{}": "not set", "True": "on", "False": "off"}
    return words.get(setting, setting.strip("[]").replace("'", ""))
