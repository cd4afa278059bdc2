"""The store: a ledger of write-once records, and the Zarr groups derived from it."""
