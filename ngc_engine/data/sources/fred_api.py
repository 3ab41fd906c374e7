"""fredapi's client, on a transport with time-outs, retries and a throttle, that hides the key."""

import math
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from xml.etree import ElementTree

from fredapi import Fred
from pydantic import SecretStr

from ngc_engine.data.sources import Access
from ngc_engine.data.sources.download import Site, connected
from ngc_engine.errors import InputError, NgcflowError, NotPublishedError, UnreachableError

_BASE = "https://api.stlouisfed.org/fred"
_KEY_ADVICE = (
    "Set FRED_API_KEY, or save the key as the Prefect Secret fred-api-key. Keys are free at "
    "https://fredaccount.stlouisfed.org/apikeys."
)
_one_request_at_a_time = threading.Lock()


class Client(Fred):  # type: ignore[misc]
    root_url = ""

    # Fred's own constructor would replace the URL opener of the whole process.
    def __init__(self, site: Site, key: SecretStr) -> None:
        self._site, self._key = site, key
        self._dates: dict[str, str] = {}

    def address(self, series_id: str, day: date | None) -> str:
        dates = f"&realtime_start={day}&realtime_end={day}" if day else ""
        return self._site.address(f"series/observations?series_id={series_id}{dates}")

    def as_of(self, series_id: str, day: date | None) -> tuple[str, dict[date, float | None]]:
        """A series' title and observations as they were on `day`, or are now."""
        self._dates = dict.fromkeys(("realtime_start", "realtime_end"), str(day)) if day else {}
        problem: NgcflowError = InputError(f"FRED's reply for {series_id} is not a series.")
        try:
            values = self.get_series(series_id)
            if values.isna().all():
                raise NotPublishedError("FRED has no values for this vintage. Choose a later one.")
            observations = {
                when.date(): None if math.isnan(value) else value for when, value in values.items()
            }
            if not any(map(math.isinf, values)):
                return self.get_series_info(series_id)["title"], observations
        except NgcflowError as failure:
            problem = type(failure)(f"{series_id}: {failure}")
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise problem

    def _Fred__fetch_data(self, url: str) -> ElementTree.Element:  # noqa: N802
        """Replace fredapi's private transport, whose errors hold the key."""
        path = url.lstrip("/") + "".join(f"&{name}={day}" for name, day in self._dates.items())
        with _one_request_at_a_time:
            time.sleep(self._site.pause)  # by default, the two requests a second that FRED allows
            reply = self._site.get(
                path, accept=(400,), private={"api_key": self._key.get_secret_value()}
            )
        root = None
        with suppress(ElementTree.ParseError):
            root = ElementTree.fromstring(reply.body)
        if root is None:
            raise UnreachableError(f"{self._site.address(path)} did not answer with FRED's XML.")
        if reply.status != 200 or root.tag == "error":
            raise self._refusal(root.get("message", ""))
        if len({child.get("date") for child in root}) < int(root.get("count", len(root))):
            raise InputError("FRED's reply lacks some dates or repeats them. Try later.")
        return root

    def _refusal(self, message: str) -> NgcflowError:
        if "api_key" in message:
            return InputError(f"FRED does not accept the API key. {_KEY_ADVICE}")
        if "ALFRED" in message:
            return NotPublishedError(
                "FRED keeps no vintage of it for this date. Use a later --vintage or latest, or "
                "leave the series out."
            )
        said = message.replace(self._key.get_secret_value(), "***")[:200]
        return InputError(f"FRED answered {said!r}. Check the id at https://fred.stlouisfed.org.")


@contextmanager
def client(access: Access) -> Iterator[Client]:
    given = os.environ.get("FRED_API_KEY") or (access.api_key and access.api_key())
    key = SecretStr((given or "").strip())
    if not re.fullmatch(r"[!-~]+", key.get_secret_value()):
        raise InputError(f"The fred source needs an API key. {_KEY_ADVICE}")
    with connected("fred_api_url", _BASE) as site:
        try:
            yield Client(site, key)
        except UnreachableError as failure:
            raise UnreachableError(
                f"{failure} Try again later. Without internet, use a stored --vintage, or copy a "
                "series from another store with: ngcflow vintages add FILE --source fred"
            ) from None
