"""Tell a page or a notice from data, and find what it says."""

import re
from html.parser import HTMLParser

_READ_BYTES = 500_000
_QUOTED = 200  # characters
_UNSEEN = ("script", "style", "nav", "header", "footer", "noscript", "svg")
# A number that fills a cell, or two in a row if they are padded, as prose never has them.
_CELL = rb'[,;\t]"?-?\d[\d.]*"?(?=[,;\t\r\n])|([,;\t] +-?\d[\d.]* *){2}'
_MOVED = re.compile(
    r"(?i)\b(?<!may )(?<!might )(?<!could )(has|have|was|were|is|are)( been| being| now)* "
    r"(moved|relocated|retired|discontinued|decommissioned)\b"
)


def is_web_page(body: bytes) -> bool:
    return bool(re.match(rb"(?is)(?=<).*<(!doctype html|html|head|body)", _opening(body)[:1024]))


def is_notice(body: bytes) -> bool:
    """Whether it is plain text with no table in it."""
    opening = _opening(body)
    is_text = bool(opening) and b"\0" not in opening and not opening.startswith(b"<")
    return is_text and not re.search(_CELL, opening)


def text_of(body: bytes) -> str:
    text = _opening(body).decode(errors="replace")
    if is_web_page(body):
        page = _VisibleText()
        page.feed(text)
        text = " ".join(page.pieces)
    return " ".join(text.split())


def says_moved(text: str) -> bool:
    return bool(_MOVED.search(text))


def gist(text: str) -> str:
    """The start of a text, or of its sentence about a move."""
    moved = _MOVED.search(text)
    if moved and moved.end() > _QUOTED // 2:
        start = max(text.rfind(". ", 0, moved.start()) + 1, moved.start() - _QUOTED // 2)
        text = text[start:].lstrip()
    return text if len(text) <= _QUOTED else f"{text[:_QUOTED]}..."


def _opening(body: bytes) -> bytes:
    return body[:_READ_BYTES].lstrip(b"\xef\xbb\xbf \t\r\n")


class _VisibleText(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._hidden = 0

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._hidden += tag in _UNSEEN

    def handle_endtag(self, tag: str) -> None:
        self._hidden -= bool(self._hidden and tag in _UNSEEN)

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self.pieces.append(data)
