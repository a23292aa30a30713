"""Carries the batches of `edpor-analyze explore --cluster` to the workers of a Dask cluster, and their reports back."""

# For a cluster on one machine. Dask's checks on itself, many times a second, take a tenth of a core from the search.
LOCAL_SETTINGS = {
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "5s",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}
