"""Apart from `levels`, so that a manifest is read without pandas."""

from ngc_engine.settings import Frozen


class Omission(Frozen):
    """A series or a period that was left out."""

    name: str
    reason: str
