"""Independent tasks, each with its own random stream, on cores or on Dask. Start at `_workers`."""
