"""What is said of a file that an update has held back."""

from ngc_engine.errors import HeldBackError
from ngc_engine.store.provenance import RawFile
from ngc_engine.store.vintages import Vintages


def refuse_if_held_back(raw: RawFile, vintages: Vintages) -> None:
    if vintages.is_held_back(raw):
        raise HeldBackError(*rejection_notices(raw, vintages))


def rejection_notices(raw: RawFile, vintages: Vintages) -> list[str]:
    rejection = vintages.rejection(raw)
    if rejection is None:
        return []
    subject, reasons = f"{raw.name} (vintage {raw.vintage})", " ".join(rejection.reasons)
    if rejection.accepted_for:
        return [f"{subject} failed an update's checks, and was accepted. {reasons}"]
    return [
        f"{subject} failed an update's checks, and is held back. {reasons}\n"
        f"If the release is right, run: {rejection.command}"
    ]
