"""The Dask back end: the driver decides where each run goes, and Dask carries it there."""
