"""Ask a publisher for a file, with time-outs, retries and a size cap, and without leaking secrets.

An error page is told from data, and quoted. Errors are raised outside `except` blocks, since
httpx's own hold the full address.
"""

import base64
import logging
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from email.utils import parsedate_to_datetime
from functools import cache
from html.parser import HTMLParser
from importlib.metadata import version

import httpx
from pydantic import Field, ValidationError
from tenacity import RetryCallState, Retrying, retry_if_result, stop_after_attempt

from ngc_engine.data.sources import Progress
from ngc_engine.environment import Environment, without_secrets
from ngc_engine.errors import MAX_FILE_BYTES, InputError, UnreachableError

_READ_BYTES = 500_000
_QUOTED = 200  # characters
_UNSEEN = ("script", "style", "nav", "header", "footer", "noscript", "svg")
# A number that fills a cell, or two in a row if they are padded, as prose never has them.
_CELL = rb'[,;\t]"?-?\d[\d.]*"?(?=[,;\t\r\n])|([,;\t] +-?\d[\d.]* *){2}'
_MOVED = re.compile(
    r"(?i)\b(?<!may )(?<!might )(?<!could )(has|have|was|were|is|are)( been| being| now)* "
    r"(moved|relocated|retired|discontinued|decommissioned)\b"
)

_ATTEMPTS = 4
_LONGEST_PAUSE = 120  # seconds; a publisher that asks for more is left alone
_TIMEOUTS_A_FILE = 60  # bounds a download that trickles without ever stalling
_OPENING_BYTES = 1024
_STALLED = "the connection stalled"
_WEB_PAGE = "a web page"

# Some sites leave an unfamiliar user agent waiting, and serve that of a common library.
_wary_sites: set[str] = set()

_trusted_authorities = cache(httpx.create_ssl_context)

_is_asking = ContextVar("is_asking", default=False)
for _name in ("httpx", "httpcore.http11", "httpcore.http2"):  # they log addresses whole
    logging.getLogger(_name).addFilter(lambda _: not _is_asking.get())


def _text_kind(body: bytes) -> str | None:
    """None for data. A notice is plain text with no table in it."""
    opening = _opening(body)
    if re.match(rb"(?is)(?=<).*<(!doctype html|html|head|body)", opening[:1024]):
        return _WEB_PAGE
    is_text = bool(opening) and b"\0" not in opening and not opening.startswith(b"<")
    return "a notice" if is_text and not re.search(_CELL, opening) else None


def _gist(text: str) -> str:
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


class _Patience(Environment):
    download_timeout: float = Field(30, gt=0, le=3600)  # seconds of silence
    download_pause: float = Field(0.5, ge=0, le=_LONGEST_PAUSE)  # doubles with each retry
    download_user_agent: str | None = Field(None, pattern="^[!-~]([ -~]*[!-~])?$")


@dataclass(frozen=True, repr=False)
class Reply:
    status: int = 0
    body: bytes = b""
    problem: str | None = None  # why there is no usable answer
    may_pass: bool = False  # whether asking again can help
    retry_after: float = 0
    text_kind: str | None = None  # set if the body is a page or a notice rather than data
    text: str = ""  # what that says, without secrets

    @property
    def says_moved(self) -> bool:
        return bool(_MOVED.search(self.text))

    @property
    def description(self) -> str:
        opening = "sent" if self.status == 200 else f"answered {self.status}"
        if not self.text_kind:
            return opening
        words = f" that says {_gist(self.text)!r}" if self.text else ""
        return f"{opening}{'' if self.status == 200 else ' with'} {self.text_kind}{words}"


class Site:
    """One publisher, or the mirror that replaces it."""

    def __init__(self, client: httpx.Client, base: httpx.URL, setting: str, patience: _Patience):
        self._client, self._agent = client, patience.download_user_agent
        self._base = base.copy_with(userinfo=b"", fragment=None)
        self._login = base64.b64encode(f"{base.username}:{base.password}".encode()).decode()
        self.variable, self.pause = f"NGCFLOW_{setting.upper()}", patience.download_pause
        self.is_mirror = getattr(patience, setting) is not None

    def address(self, path: str) -> str:
        """What messages and records show: no password, and no token from a mirror's query."""
        return f"{str(self._base.copy_with(query=None)).rstrip('/')}/{path}"

    def get(
        self,
        path: str,
        *,
        accept: tuple[int, ...] = (404, 410),
        text_is_an_answer: bool = False,
        private: Mapping[str, str] | None = None,
        progress: Progress | None = None,
        opening_only: bool = False,
    ) -> Reply:
        """A reply with status 200 or one in `accept`. `private` joins the query, unseen."""
        url = httpx.URL(self.address(path))
        if hidden := {**self._base.params, **(private or {})}:
            url = url.copy_merge_params(hidden)

        def attempt() -> Reply:
            reply = self._read(self._attempt(url, progress, opening_only), private or {})
            if reply.problem == _STALLED:
                _wary_sites.add(self.address(""))
            if reply.problem or reply.status in accept:
                return reply
            if reply.status != 200:
                problem = f"the server {reply.description}"
                if reply.retry_after > _LONGEST_PAUSE:
                    problem += f" and asks to wait {reply.retry_after:.0f} seconds"
                    return Reply(problem=problem)
                may_pass = reply.status in (408, 429) or reply.status >= 500
                return replace(reply, problem=problem, may_pass=may_pass)
            if not reply.body:
                return Reply(problem="the server sent nothing", may_pass=True)
            if reply.text_kind and not text_is_an_answer:
                problem = f"in place of data, the server {reply.description}"
                return replace(reply, problem=problem, may_pass=not reply.says_moved)
            return reply

        reply: Reply = Retrying(
            retry=retry_if_result(lambda reply: reply.may_pass),
            stop=stop_after_attempt(_ATTEMPTS),
            wait=self._pause_after,
            retry_error_callback=_last_reply,
        )(attempt)
        if reply.problem:
            tries = f" ({_ATTEMPTS} attempts)" if reply.may_pass else ""
            advice = f" Set {self.variable} to the new address." if reply.says_moved else ""
            if reply.problem == _STALLED:
                advice = " NGCFLOW_DOWNLOAD_TIMEOUT or NGCFLOW_DOWNLOAD_USER_AGENT may help."
            raise UnreachableError(
                f"Cannot download {self.address(path)}: {reply.problem}{tries}.{advice}"
            )
        return reply

    def _read(self, reply: Reply, private: Mapping[str, str]) -> Reply:
        if not (kind := _text_kind(reply.body)):
            return reply
        text = _opening(reply.body).decode(errors="replace")
        if kind == _WEB_PAGE:
            page = _VisibleText()
            page.feed(text)
            text = " ".join(page.pieces)
        # A server may repeat the request, credentials and all.
        text = without_secrets(" ".join(text.split()), [self._login, *private.values()])
        return replace(reply, text_kind=kind, text=text)

    def _headers(self) -> dict[str, str]:
        if not self._agent and self.address("") in _wary_sites:
            return {}
        own = f"ngcflow/{version('ngcflow')} (Granger-causal networks)"
        return {"User-Agent": self._agent or own}

    def _pause_after(self, state: RetryCallState) -> float:
        return max(self.pause * 2.0 ** (state.attempt_number - 1), _last_reply(state).retry_after)

    def _attempt(self, url: httpx.URL, progress: Progress | None, opening_only: bool) -> Reply:
        asking = _is_asking.set(True)
        try:
            with self._client.stream("GET", url, headers=self._headers()) as response:
                return self._receive(response, progress, opening_only)
        except httpx.TimeoutException:
            return Reply(problem=_STALLED, may_pass=True)
        except (httpx.ConnectError, httpx.ProxyError) as failure:
            if "CERTIFICATE" in str(failure):
                return Reply(problem="its TLS certificate is not trusted (see SSL_CERT_FILE)")
            return Reply(problem="no connection could be made", may_pass=True)
        except (httpx.TooManyRedirects, httpx.UnsupportedProtocol, httpx.InvalidURL):
            return Reply(problem="its redirects lead nowhere")
        except httpx.HTTPError:
            return Reply(problem="the transfer was cut short", may_pass=True)
        finally:
            _is_asking.reset(asking)

    def _receive(
        self, response: httpx.Response, progress: Progress | None, opening_only: bool
    ) -> Reply:
        stated = response.headers.get("Content-Length", "")
        total = int(stated) if stated.isdecimal() else None
        too_large = Reply(problem=f"it is past the limit of {MAX_FILE_BYTES:,} bytes")
        if total and total > MAX_FILE_BYTES:
            return too_large
        content_type = response.headers.get("Content-Type", "")
        is_file = response.status_code == 200 and "html" not in content_type
        deadline = time.monotonic() + _TIMEOUTS_A_FILE * (self._client.timeout.read or 0)
        body = bytearray()
        for chunk in response.iter_bytes():
            body += chunk
            if len(body) > MAX_FILE_BYTES:
                return too_large
            if time.monotonic() > deadline:
                return Reply(problem="the transfer is too slow (see NGCFLOW_DOWNLOAD_TIMEOUT)")
            if opening_only and len(body) >= _OPENING_BYTES and not _text_kind(bytes(body)):
                break
            if progress and is_file and not body.startswith(b"<"):
                name = response.url.path.rpartition("/")[2]
                if len(body) == len(chunk):  # so that a log shows a download that then stalls
                    progress(name, 0, None)
                progress(name, response.num_bytes_downloaded, total)
        wait = _seconds(response.headers.get("Retry-After", ""))
        return Reply(response.status_code, bytes(body), retry_after=wait)


@contextmanager
def connected(setting: str, publisher: str) -> Iterator[Site]:
    """Open the address in the `Environment` field `setting`, or else the publisher's own."""
    patience = _patience()
    mirror: str | None = getattr(patience, setting)
    base = _parsed(mirror or publisher)
    if base is None:
        raise InputError(
            f"NGCFLOW_{setting.upper()} is not a web address. Write it as https://HOST/PATH, and "
            "percent-encode any punctuation in a password."
        )
    client = None
    with suppress(ValueError, ImportError, OSError, httpx.InvalidURL):
        client = httpx.Client(
            auth=(base.username, base.password) if base.userinfo else None,
            timeout=patience.download_timeout,
            follow_redirects=True,
            verify=_trusted_authorities(),
        )
    if client is None:
        raise UnreachableError(
            "Cannot download with this machine's settings. Check HTTPS_PROXY, ALL_PROXY and "
            "SSL_CERT_FILE; a SOCKS proxy needs: pip install 'httpx[socks]'."
        )
    with client:
        yield Site(client, base, setting, patience)


def _patience() -> _Patience:
    try:
        return _Patience()
    except ValidationError as failure:
        problem = failure.errors()[0]
    raise InputError(f"NGCFLOW_{str(problem['loc'][0]).upper()} is not valid. {problem['msg']}.")


def _parsed(address: str) -> httpx.URL | None:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(address.strip())
        # A stray / ? or # in a password would push the rest of it into the path.
        is_whole = "@" not in f"{url.raw_path!r}{url.fragment}"
        if url.scheme in ("http", "https") and url.host and is_whole:
            return url
    return None


def _last_reply(state: RetryCallState) -> Reply:
    assert state.outcome is not None
    reply: Reply = state.outcome.result()
    return reply


def _seconds(retry_after: str) -> float:
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    except ValueError:
        return 0
