"""What was done to each series, in words."""

import re
from collections.abc import Mapping

from ngc_engine.panel.adjusting.transform import in_words
from ngc_engine.panel.record import Preparation

_PRICE_LEVEL = re.compile(r"\b([CP]PI|PCE prices|consumer prices|deflator)\b", re.IGNORECASE)


def is_price_level(description: str) -> bool:
    return bool(_PRICE_LEVEL.search(description))


def transformations(preparation: Preparation, descriptions: Mapping[str, str]) -> dict[str, str]:
    """Such as "monthly change in inflation", for each series that `descriptions` names."""
    is_adjusted = preparation.seasonal_adjustment and preparation.deflator
    suffix = ", seasonally adjusted and deflated" if is_adjusted else ""
    found = {}
    for name, description in descriptions.items():
        code = preparation.codes.get(name)
        words = "as given" if code is None else in_words(code, preparation.frequency)
        if is_price_level(description or name) and code in (5, 6):
            words = words.replace("growth", "inflation")
        found[name] = words + suffix * (name not in preparation.added)
    return found
