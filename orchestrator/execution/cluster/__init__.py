"""The Dask back end. Runs are Dask's tasks, and each module says what it adds that Dask lacks."""
