"""Running steps: in memory, through the cache, and on threads or Dask."""
