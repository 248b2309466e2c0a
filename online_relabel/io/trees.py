"""ArviZ's files, NetCDF and Zarr: read as they are needed, and relabelled in a copy."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..checks import InputError
from ..extras import optional
from ..store import metadata

_HDF5_MAGIC = b"\x89HDF"
_NETCDF_MAGIC = _HDF5_MAGIC, b"CDF\x01", b"CDF\x02"
_ZARR_MARKS = "zarr.json", ".zgroup"


def is_tree(path: Path) -> bool:
    """Tell by the content whether this is a NetCDF file or a Zarr store."""
    if path.is_dir():
        return any((path / mark).exists() for mark in _ZARR_MARKS)
    return path.is_file() and _magic(path) in _NETCDF_MAGIC


@contextmanager
def opened_tree(path: Path) -> Iterator[Any]:
    """Yield all groups of a file or store. Their values stay on disk until they are asked for."""
    xarray = optional("xarray", "arviz")
    options = {"engine": "zarr", "consolidated": False} if path.is_dir() else {}
    is_netcdf_3 = _is_netcdf_3(path)
    if is_netcdf_3:
        optional("scipy", "arviz")
    elif not options and not {"h5netcdf", "netcdf4"} & xarray.backends.list_engines().keys():
        optional("h5netcdf", "arviz")
    try:
        with warnings.catch_warnings():  # of our own stores' lock and checkpoint
            warnings.filterwarnings("ignore", r"Object at (\.lock|checkpoint\.npz) is not")
            if is_netcdf_3:  # it has no groups, and SciPy's engine opens no tree
                tree = xarray.DataTree(xarray.load_dataset(path, engine="scipy", mmap=False))
            else:
                tree = xarray.open_datatree(path, cache=False, chunks=None, **options)
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    with tree:
        yield _sorted(tree) if path.is_dir() else tree


def _sorted(tree: Any) -> Any:
    """Return a store's groups and variables by name. Zarr lists them as its reads happen to end."""
    groups = {}
    for node in sorted(tree.subtree, key=lambda node: node.path):
        dataset = node.to_dataset(inherit=False)
        groups[node.path] = dataset[[*sorted(dataset.data_vars), *sorted(dataset.coords)]]
    return type(tree).from_dict(groups)


def read_tree(path: Path) -> Any:
    """Return all groups of a file or store, in memory."""
    with opened_tree(path) as tree:
        try:
            return tree.load()
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"{path} cannot be read: {error}") from error


def holds_plain_values(path: Path, tree: Any) -> bool:
    """Tell whether the stored numbers are the values themselves, so that a copy can be edited."""
    if _is_netcdf_3(path):
        return False
    encodings = (x.encoding for node in tree.subtree for x in node.data_vars.values())
    return not any(
        {"scale_factor", "add_offset"} & each.keys() or _hides_gaps(each) for each in encodings
    )


@contextmanager
def editable_copy(path: Path, target: Path) -> Iterator[Any]:
    """Copy a file or store, and yield its root, in which each array has a path and can be set."""
    if path.is_dir():
        import zarr

        shutil.copytree(path, target, copy_function=shutil.copyfile)
        for folder in (target, *(each for each in target.rglob("*") if each.is_dir())):
            folder.chmod(folder.stat().st_mode | 0o700)  # the original may be read-only
        metadata.mark_as_copy(target)
        yield zarr.open_group(target, mode="r+", use_consolidated=False)
    else:
        shutil.copyfile(path, target)
        with optional("h5py", "arviz").File(target, "r+") as file:
            yield file


def write_tree(tree: Any, target: Path, like: Path) -> None:
    """Write groups in the format of the file `like`."""
    if like.is_dir():
        version = 3 if (like / "zarr.json").exists() else 2
        tree.to_zarr(target, mode="w-", zarr_format=version, consolidated=version == 2)
        metadata.mark_as_copy(target)
    elif _is_netcdf_3(like):
        tree.to_dataset().to_netcdf(target, engine="scipy")
    else:
        tree.to_netcdf(target)


def _is_netcdf_3(path: Path) -> bool:
    return not path.is_dir() and _magic(path) != _HDF5_MAGIC


def _hides_gaps(encoding: dict[str, Any]) -> bool:
    """Tell whether some number other than NaN stands for a missing value."""
    marks = (encoding.get(key) for key in ("_FillValue", "missing_value"))
    return any(mark is not None and mark == mark for mark in marks)


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)
