"""Writing runs, histories and index pages to the output folder."""
