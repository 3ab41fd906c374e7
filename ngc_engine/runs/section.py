"""A titled part of what is said, as plain data for the terminal, the Prefect UI and the pages.

An analysis stores its section beside the run.
"""

from pydantic import Field

from ngc_engine.settings import Frozen

SUFFIX = ".section.json"


class Picture(Frozen):
    file: str  # a PNG in the run's folder
    caption: str


class Rows(Frozen):
    caption: str
    rows: tuple[dict[str, str], ...]


class Section(Frozen):
    title: str
    lead: str = ""  # the finding, in a sentence
    paragraphs: tuple[str, ...] = ()
    pictures: tuple[Picture, ...] = ()
    tables: tuple[Rows, ...] = ()
    remarks: dict[str, tuple[str, ...]] = Field(default_factory=dict)  # for a series' own page
    files: tuple[str, ...] = ()  # all that was attached with it, pictures included
    series: str = Field("", exclude=True)  # the one that it is about, to link to its page
    is_warning: bool = Field(False, exclude=True)
