"""ArviZ's files: NetCDF and Zarr, read whole and written back in kind."""

from pathlib import Path
from typing import Any

from ..checks import InputError
from ..extras import optional

_NETCDF_MAGIC = b"\x89HDF", b"CDF\x01", b"CDF\x02"
_ZARR_MARKS = "zarr.json", ".zgroup"


def is_tree(path: Path) -> bool:
    """Tell by the content whether this is a NetCDF file or a Zarr store."""
    if path.is_dir():
        return any((path / mark).exists() for mark in _ZARR_MARKS)
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_MAGIC


def read_tree(path: Path) -> Any:
    """Return all groups, in memory."""
    xarray = optional("xarray", "arviz")
    options = {"engine": "zarr", "consolidated": False} if path.is_dir() else {}
    if not options and not {"h5netcdf", "netcdf4"} & xarray.backends.list_engines().keys():
        optional("h5netcdf", "arviz")
    try:
        with xarray.open_datatree(path, **options) as tree:
            return tree.load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error


def write_tree(tree: Any, target: Path, like: Path) -> None:
    """Write groups in the format of the file `like`."""
    if like.is_dir():
        version = 3 if (like / "zarr.json").exists() else 2
        tree.to_zarr(target, mode="w-", zarr_format=version, consolidated=version == 2)
    else:
        tree.to_netcdf(target)
