"""Runs the tasks of estimators, fits and sweeps on threads, an executor or a Dask cluster."""
