"""Draws on disk, as a Zarr store in ArviZ's layout. Zarr is imported only when one is used."""
