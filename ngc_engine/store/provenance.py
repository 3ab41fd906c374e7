"""Records of where data came from. Manifests store these whole."""

from pydantic import Field

from ngc_engine.settings import Frozen


class RawFile(Frozen):
    """One immutable input file in the vintage store."""

    dataset: str  # fred-md, fred-qd, uk-hpi, ons-cpi, fred, table, added, sample or simulated
    vintage: str
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    name: str  # the file's name where it came from
    address: str  # a URL without credentials, or the path it was imported from
    licence: str


class Fetched(Frozen):
    """The stored inputs of one analysis. The first gives the run its vintage."""

    inputs: tuple[RawFile, ...]
    notices: tuple[str, ...] = ()

    def noting(self, *notices: str) -> "Fetched":
        return Fetched(inputs=self.inputs, notices=(*self.notices, *notices))

    def adding(self, files: tuple[RawFile, ...]) -> "Fetched":
        return Fetched(inputs=(*self.inputs, *files), notices=self.notices)


def is_web_address(address: str) -> bool:
    """Any other address is a path on the machine that stored the file."""
    return address.startswith(("http://", "https://"))
