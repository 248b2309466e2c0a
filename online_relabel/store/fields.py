"""The arrays that draws go to: their places, dimensions and types."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from ..checks import InputError
from ..draws import Layout

_TAKEN = ("chain", "draw", "zarr.json")
_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|%\ud800-\udfff]|^[. ]|^_(?=_)|[. ]$')
_DEVICE = re.compile(r"(?i:con|prn|aux|nul|(com|lpt)[0-9¹²³]|conin\$|conout\$) *(\..*)?")
_LONGEST = 200  # bytes; file systems allow 255
_MOST_ROWS = 1 << 16  # in a chunk, however small a draw is
_CHUNK_BYTES = 1 << 22  # of one chain, over all its arrays
_LARGER, _LEAST_BYTES = 4, 1 << 17


class Field(NamedTuple):
    """One array of shape (chain, draw, *shape)."""

    path: str
    name: str  # as the user gave it
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    dtype: str


def draw_fields(
    layout: Layout,
    has_permutation: bool,
    has_mode: bool,
    z_shape: tuple[int, ...] | None,
    version: int = 2,
) -> list[Field]:
    """Return a field for each parameter, then any for the permutation, mode and allocations."""
    taken = {*_TAKEN, *(() if z_shape is None else ("z",))}
    fields, label = [], "<i1" if layout.k <= 128 else "<i4"
    for name, shape in layout.shapes.items():
        node = _node_name(name, taken, version)
        dims = dimension_names(node, shape, layout.axes[name])
        fields.append(Field(f"posterior/{node}", name, shape, dims, "<f8"))
    if has_permutation:
        fields.append(
            Field("sample_stats/permutation", "permutation", (layout.k,), ("component",), label)
        )
    if has_mode:
        fields.append(Field("sample_stats/mode", "mode", (), (), "<i2"))
    if z_shape is not None:
        fields.append(Field("posterior/z", "z", z_shape, dimension_names("z", z_shape, ()), label))
    return fields


def described_fields(description: dict[str, Any], version: int) -> tuple[Layout, list[Field]]:
    """Return the layout and the fields of a `Store`, from its root attribute ``draw``."""
    parameters, z_shape = description["parameters"], description["z_shape"]
    shapes = {name: tuple(shape) for name, shape, _ in parameters}
    layout = Layout(shapes, {name: axes for name, _, axes in parameters}, description["k"])
    z_shape = None if z_shape is None else tuple(z_shape)
    return layout, draw_fields(
        layout, description["has_permutation"], description["has_mode"], z_shape, version
    )


def dimension_names(name: str, shape: tuple[int, ...], axes: tuple[int, ...]) -> tuple[str, ...]:
    """Name the component axes component, component_2 and so on, and the others as ArviZ would."""
    own = {axis: f"component_{nth}".removesuffix("_1") for nth, axis in enumerate(axes, start=1)}
    return tuple(own.get(axis, f"{name}_dim_{axis}") for axis in range(len(shape)))


def is_component(dimension: Any) -> bool:
    """Tell whether a dimension is named as component axes are here."""
    return bool(re.fullmatch(r"component(_\d+)?", str(dimension)))


def chunk_rows(fields: list[Field], chains: int, planned: int | None = None) -> int:
    """Return how many draws of one chain a chunk holds: a power of two.

    Each file costs a wait for the disk, so a chain that is `planned` to be long gets large ones.
    A chunk takes its whole room from its first draw, so short or many chains get small ones.
    """
    row = max(sum(math.prod(field.shape) * np.dtype(field.dtype).itemsize for field in fields), 1)
    size = min(_CHUNK_BYTES, max(_LARGER * _CHUNK_BYTES // chains, _LEAST_BYTES))
    if planned is not None:
        if planned * row >= _LARGER**2 * _CHUNK_BYTES:
            size = _LARGER * _CHUNK_BYTES
        else:
            size = min(size, max(2 * (planned - 1) * row, _LEAST_BYTES))
    power = max((size // row).bit_length() - 1, 0)
    return min(1 << power, _MOST_ROWS)


def _node_name(name: Any, taken: set[str], version: int) -> str:
    """Percent-encode whatever could leave the folder, or clash where case is ignored."""
    if not isinstance(name, str) or not name:
        raise InputError(f"A stored parameter's name must be text, not {name!r}.")
    node = _UNSAFE.sub(lambda match: _encoded(match[0]), name)
    if re.search(r"_dim_\d+$", node) or is_component(node) or node.casefold() in taken:
        node = _encoded(name)
    elif version > 1 and (_DEVICE.fullmatch(node) or not unicodedata.is_normalized("NFC", node)):
        node = _encoded(name)  # Windows reserves the first; to macOS the second has a twin
    if len(node.encode()) > _LONGEST:
        raise InputError(f"The name {name!r} is too long to store. Shorten it.")
    taken.add(node.casefold())
    return node


def _encoded(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode(errors="surrogatepass"))
