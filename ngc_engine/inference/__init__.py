"""The method, on arrays: no files and no pandas. One algorithm a file."""
