"""Getting a file, from the web or from disk, into the vintage store."""
