"""Raw vintages, intermediate arrays and published runs on disk."""
