"""Plan the missing work, hand it to dask, and record what comes back."""
