"""Any file or frame in, one dated table out. Nothing here knows of panels or sources."""
