"""Leave out the status letters that publishers put after values, or in cells of their own."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ngc_engine.phrases import counted, listing
from ngc_engine.tables.grid import mask
from ngc_engine.tables.layouts.dating import Dated

# Such as break, estimated and provisional. Eurostat puts @ before a mark of confidentiality.
_FLAGGED = (
    r"(?i)^(?P<value>:|[-+]?\d[\d.,]*|[-+]?\d[\d., ]*\d)[ (\[@]+"
    r"(?P<flag>[bcdefimnprsuz@]{1,5})[)\]]?$"
)
_WORDS = r"(?i)m|^(bn|dec|feb|sep)$|^[^@]{4,}$"


def without_flags(dated: Dated) -> Dated:
    grid = dated.grid
    found = np.flatnonzero(
        mask(pc.match_substring_regex(grid.cells, r"[\d:][ (\[@]+[\pL@]{1,5}.?$"))
    )
    rows = np.searchsorted(grid.starts, found, side="right") - 1
    found = found[dated.forms[rows] != ""]  # A series may be named 30 d.
    parts = pc.extract_regex(grid.cells.take(found), _FLAGGED)
    # Units and months are words, as in 3 m and 2022 DEC. Nothing after a gap is.
    are_words = mask(pc.match_substring_regex(parts.field(1), _WORDS))
    is_flagged = mask(parts.is_valid()) & (~are_words | mask(pc.equal(parts.field(0), ":")))
    if is_flagged.any():
        values, flags = (parts.field(at).filter(pa.array(is_flagged)) for at in (0, 1))
        notice = (
            f"Status letters were left out after {counted(len(values), 'value')}: "
            f"{listing(sorted(flags.unique().to_pylist()))}."
        )
        dated = Dated(
            grid.rewritten(found[is_flagged], values).noting(notice), dated.column, dated.forms
        )
    # Where time ran across the file, a column of letters may follow each period.
    undated = np.flatnonzero(dated.forms == "")
    between = undated[(undated > min(dated.periods, default=len(grid))) & grid.is_transposed]
    lettered = [row for row in between if _holds_letters(grid.row(row, dated.column + 1))]
    if not lettered:
        return dated
    notice = f"Status letters were left out in {counted(len(lettered), 'column')} without a date."
    return dated.take(np.setdiff1d(np.arange(len(grid)), lettered), notice)


def _holds_letters(cells: list[str]) -> bool:
    return not cells[0] and not any(character.isdigit() for cell in cells for character in cell)
