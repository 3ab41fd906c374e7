"""Try the addresses that a file may have, and say what came back if none has it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ngc_engine.errors import NotPublishedError, UnreachableError
from ngc_engine.sources.obtaining.download import Reply, Site, connected
from ngc_engine.sources.obtaining.local import Received
from ngc_engine.sources.protocol import Progress


@dataclass
class Search:
    site: Site
    absent: tuple[int, ...]  # the statuses of a missing file; 200 if a page stands in for it
    progress: Progress | None
    _first_miss: str = ""
    _doubts: list[str] = field(default_factory=list)  # answers that do not mean absent

    def file(self, path: str, *, opening_only: bool = False) -> Received | None:
        reply = self.site.get(
            path,
            accept=(403, 404, 410),
            text_is_an_answer=200 in self.absent,
            progress=self.progress,
            opening_only=opening_only,
        )
        if reply.status == 200 and not reply.text_kind:
            return Received(reply.body, path.rpartition("/")[2], self.site.address(path))
        self._note(path, reply)
        return None

    def notices(self) -> tuple[str, ...]:
        return tuple(f"{doubt} A newer file may have been missed." for doubt in self._doubts[:1])

    def not_found(self, what: str, advice: str) -> NotPublishedError | UnreachableError:
        if self._doubts:
            return UnreachableError(f"Cannot download {what}: {self._doubts[0]}")
        return NotPublishedError(
            f"{what} is not published: {self._first_miss} {advice} If you have the file, give it "
            "to one run with --file, or store it with ngcflow vintages add."
        )

    def nothing_recent(self) -> UnreachableError:
        answer = next(iter(self._doubts), self._first_miss)
        return UnreachableError(f"No recent vintage was found: {answer}")

    def _note(self, path: str, reply: Reply) -> None:
        answer = f"{self.site.address(path)} {reply.description}."
        self._first_miss = self._first_miss or answer
        if reply.says_moved:
            self._doubts.insert(0, f"{answer} Set {self.site.variable} to the new address.")
        elif reply.status not in self.absent:
            self._doubts.append(answer)


@contextmanager
def searching(
    setting: str, publisher: str, absent: tuple[int, ...], progress: Progress | None
) -> Iterator[Search]:
    with connected(setting, publisher) as site:
        yield Search(site, absent, progress)
