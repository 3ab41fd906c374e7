"""What can go wrong, and the limits past which input is refused."""

from typing import Any

MAX_REGRESSORS = 5_000
MAX_PERIODS = 100_000
MAX_FILE_BYTES = 1_000_000_000
MAX_DRAWS = 100_000
MAX_HORIZON = 500
MAX_RESPONSES = 250_000_000

# Periods left after lagging. Below this the normal approximation means nothing.
MIN_PERIODS = 20


class NgcflowError(Exception):
    """Base of every error that is shown as a message rather than a traceback."""


class InputError(NgcflowError, ValueError):
    """The data or a setting cannot be used."""


class OptionNeededError(InputError):
    """A file cannot be read as it stands, but an option of the run may settle it."""


class HeldBackError(InputError):
    """A release failed its checks, and nobody has accepted it."""


class NotPublishedError(NgcflowError):
    """The publisher answered, and does not have this vintage."""


class UnreachableError(NgcflowError):
    """The publisher gave no usable answer, so nothing is known about the vintage."""


class StoreError(NgcflowError):
    """A stored file is damaged or missing, or the disk refused a write."""


class UnwelcomeOutcomeError(NgcflowError):
    """It fails a flow run, and still holds what the flow made."""

    def __init__(self, message: str, outcome: Any) -> None:
        super().__init__(message, outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        return str(self.args[0])
