"""Tables saved to bytes, and read again."""

import io

from ngc_engine.data.reading.tables import read_levels
from ngc_engine.settings import Selection


def read(content, **options):
    return read_levels(content, Selection(**options))


def saved(write, **options):
    buffer = io.BytesIO()
    write(buffer, **options)
    return buffer.getvalue()
