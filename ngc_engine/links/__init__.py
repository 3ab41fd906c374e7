"""The kinds of link. Files, diffs, histories, calibrations and pages loop over `KINDS`.

Each kind holds its own false discovery rate at q. No guarantee covers their union.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from ngc_engine.links.estimator import Estimator


@dataclass(frozen=True)
class Kind:
    name: str  # of its table, its setting, and its field in findings and diffs
    noun: str
    verb: str  # its rung on the ladder of evidence
    meaning: str
    shown: tuple[str, ...]  # the columns worth a terminal's width, after the ends
    ends: tuple[str, str] = ("source", "target")
    sign: str = "t"
    is_directed: bool = True
    members: str | None = None  # the table of groups, if groups are the sources
    further_tables: tuple[str, ...] = ()
    module: str = ""  # its `Estimator`; arrows have none, as the procedures make them
    is_by_lag: bool = False  # a row for each lag, with every other one's t among the tests
    is_unnamed: bool = False  # the first release had no other kind, so stored names lack its own

    @property
    def plural(self) -> str:
        return f"{self.noun}s"

    @property
    def prefix(self) -> str:
        return "" if self.is_unnamed else f"{self.name}_"

    @property
    def tables(self) -> tuple[str, ...]:
        return (self.name, *filter(None, [self.members]), *self.further_tables)

    @property
    def estimator(self) -> Estimator:
        """Imported late, so that reading a run needs neither pandas nor numba."""
        return cast("Estimator", import_module(f"{__name__}.{self.module}"))


LEADS = Kind(
    "leads",
    "lead",
    "leads",
    "A leads B if A's past predicts B, given B's own history. It may do so through other series, "
    "or through a common cause.",
    shown=("timing", "t", "q_value", "direct", "steady"),
    further_tables=("responses", "near_leads", "turned_leads"),
    module="leads",
)
ARROWS = Kind(
    "edges",
    "arrow",
    "leads directly",
    "A leads B directly if A's past predicts B, given every other series too.",
    shown=("lag", "effect", "effect_lower", "effect_upper", "t", "q_value"),
    is_by_lag=True,
    is_unnamed=True,
)
GROUP_ARROWS = Kind(
    "group_edges",
    "group arrow",
    "leads as a group",
    "A group leads B if its past, taken together, predicts B, given every series outside it. Its "
    "leader is a description, not a tested claim.",
    shown=("q_value", "leader"),
    ends=("source_group", "target"),
    sign="leader_t",
    members="group_members",
    module="groups",
)
SAME_PERIOD = Kind(
    "same_period",
    "same-period link",
    "moves with",
    "A moves with B if their surprises go together within a period. This has no direction.",
    shown=("partial_correlation", "q_value"),
    ends=("first", "second"),
    is_directed=False,
    module="same_period",
)

KINDS = {kind.name: kind for kind in (LEADS, ARROWS, GROUP_ARROWS, SAME_PERIOD)}
OPTIONAL_KINDS = tuple(kind for kind in KINDS.values() if kind.module)
PLURALS = {kind.name: kind.plural for kind in KINDS.values()}
LINK_TABLES = tuple(table for kind in KINDS.values() for table in kind.tables)
OPTIONAL_TABLES = {table: kind for kind in OPTIONAL_KINDS for table in kind.tables}
