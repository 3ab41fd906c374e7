"""Read a table as people save it: bytes, to a grid of cells, to named and dated series."""
