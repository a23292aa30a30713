"""Carries the batches of `edpor-analyze explore --cluster` to the workers of a Dask cluster, and their reports back."""
