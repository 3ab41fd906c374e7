"""The record of what differs between two runs."""

from ngc_engine.links import OPTIONAL_KINDS
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Frozen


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
        """The change in a few sentences."""
        lines = [
            f"{counted(len(self.gained), 'arrow')} gained, {len(self.lost)} lost, "
            f"{len(self.sign_changed)} changed in sign and {self.kept} kept.",
            *self.other_kinds_summary(),
        ]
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
            f"Setting {name}: {old} became {new}." for name, (old, new) in self.settings.items()
        ]
        if self.settings:
            lines.insert(1, "The settings differ, so these changes are not news about the data.")
        return lines

    def other_kinds_summary(self) -> list[str]:
        return [
            f"{counted(len(links.gained), noun)} gained, {len(links.lost)} lost and "
            f"{links.kept} kept."
            for noun, links in self._other_kinds()
        ]

    def _other_kinds(self) -> list[tuple[str, LinkChanges]]:
        return [(k.noun, links) for k in OPTIONAL_KINDS if (links := getattr(self, k.name))]

    def revision_summary(self) -> str:
        if not self.revisions:
            return f"None of the {self.cells_compared:,} shared values was revised."
        worst, cells = self.revisions[0], sum(revision.cells for revision in self.revisions)
        return (
            f"{cells:,} of {self.cells_compared:,} shared values were revised, in "
            f"{len(self.revisions)} series. The largest revision is {worst.largest:.2g} "
            f"standard deviations ({worst.series}, {worst.period})."
        )

    def rows(self) -> list[dict[str, str]]:
        """Every link that changed, as the cells of a table."""
        kinds = {
            "gained": self.gained,
            "lost": self.lost,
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
            for verb, ends in (("gained", links.gained), ("lost", links.lost))
            for source, target in ends
        ]
