"""What a draw is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from .arrays import Floats, Ints, Params
from .layout import Axes, Layout, permute_values
from .packing import shapes_of

_BARE = "params"


class Draw(Mapping[str, Any]):
    """One state of a chain: a mapping of names to parameters, with optional allocations.

    Parameters
    ----------
    params : mapping of str to array_like, or array_like
        The parameters. An array's first axis runs over the components, and a scalar is
        shared by them. A bare ``(k, p)`` array is one parameter, named ``"params"``.
    z : array_like of int, optional
        Each observation's component, from 0 to k - 1.
    probs : array_like, shape (n, k), optional
        Each observation's classification probabilities.
    log_probs : array_like, shape (n, k), optional
        Their logarithms, which do not underflow. Rows need not be normalised.

    Attributes
    ----------
    z, probs, log_probs : ndarray or None
        As given.
    permutation : ndarray or None
        On a relabelled draw: component ``j`` was component ``permutation[j]`` of the input.

    Examples
    --------
    >>> draw = Draw({"mean": [5.0, 9.0, 1.0]}, z=[2, 2, 0])
    >>> out = draw.permuted([2, 0, 1])
    >>> out["mean"], out.z
    (array([1., 5., 9.]), array([0, 0, 1]))
    """

    __slots__ = ("_arrays", "_is_bare", "log_probs", "permutation", "probs", "z")
    __eq__, __hash__ = object.__eq__, object.__hash__  # arrays have no single truth value

    def __init__(
        self,
        params: Params | ArrayLike,
        z: ArrayLike | None = None,
        probs: ArrayLike | None = None,
        log_probs: ArrayLike | None = None,
    ) -> None:
        self._is_bare = type(params) is not dict and not isinstance(params, Mapping)
        named: Any = {_BARE: params} if self._is_bare else params
        self._arrays = {name: checks.real_array(name, value) for name, value in named.items()}
        self.z: Any = None if z is None else checks.real_array("z", z)
        self.probs: Any = None if probs is None else checks.real_array("probs", probs)
        self.log_probs: Any = (
            None if log_probs is None else checks.real_array("log_probs", log_probs)
        )
        self.permutation: Any = None

    @property
    def params(self) -> Any:
        """The parameters: a dict, or the array if the draw was made from a bare one."""
        return self._arrays[_BARE] if self._is_bare else dict(self)

    def permuted(self, permutation: ArrayLike, axes: Axes | None = None) -> Draw:
        """Return a copy whose component ``j`` is this draw's ``permutation[j]``.

        Parameters
        ----------
        permutation : array_like of int, shape (k,)
            Each of 0 to k - 1, once.
        axes : mapping of str to tuple of int, optional
            The component axes of parameters for which it is not the first.

        Returns
        -------
        Draw
            With `z` and the probabilities relabelled to match.
        """
        layout = Layout(shapes_of(self._arrays), axes, k=np.size(permutation))
        layout.required = layout.required[:0]  # moving a NaN does no harm
        values = np.empty(layout.size)
        read(self, layout, values)
        return rearranged(self, layout, values, checks.permutation(permutation, layout.k))

    def __getitem__(self, name: str) -> Any:
        array = self._arrays[name]
        return array if array.ndim else array[()]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        extras = {name: getattr(self, name) for name in ("z", "probs", "log_probs", "permutation")}
        given = "".join(f", {name}={x!r}" for name, x in extras.items() if x is not None)
        return f"Draw({self.params!r}{given})"


DrawLike: TypeAlias = Draw | Params | ArrayLike


def as_draw(draw: DrawLike) -> Draw:
    """Wrap a mapping or a bare array."""
    return draw if type(draw) is not dict and isinstance(draw, Draw) else Draw(draw)


def arrays_of(draw: Draw) -> dict[str, NDArray[Any]]:
    """Return the parameters as arrays, scalars included."""
    return draw._arrays


def layout_of(draw: Draw, axes: Axes | None) -> Layout:
    """Return the layout that draws like this one have."""
    table = draw.probs if draw.log_probs is None else draw.log_probs
    k = table.shape[1] if table is not None and table.ndim == 2 else None
    return Layout(shapes_of(draw._arrays), axes, k)


def read(draw: Draw, layout: Layout, values: Floats) -> None:
    """Check every part of a draw against `layout`, and pack its parameters into `values`."""
    layout.pack(draw._arrays, values)
    if draw.z is not None:
        checks.labels("z", draw.z, layout.k)
    if draw.probs is not None:
        checks.probabilities("probs", draw.probs, layout.k)
    if draw.log_probs is not None:
        checks.log_probabilities("log_probs", draw.log_probs, layout.k)


def rearranged(draw: Draw, layout: Layout, values: Floats, permutation: Ints) -> Draw:
    """Return the permuted copy of a draw that `read` has put in `values`."""
    moved = np.empty(layout.size)
    permute_values(layout.moves, values, permutation, moved)
    out = Draw.__new__(Draw)
    out._is_bare, out.permutation = draw._is_bare, permutation
    out._arrays = {}
    for name, array in draw._arrays.items():
        part = moved[layout.spans[name]]
        if array.ndim != 1:
            part = part.reshape(array.shape)
        out._arrays[name] = part if array.dtype == part.dtype else part.astype(array.dtype)
    out.z = None if draw.z is None else permutation.argsort()[draw.z.astype(np.int64, copy=False)]
    out.probs = None if draw.probs is None else draw.probs[:, permutation]
    out.log_probs = None if draw.log_probs is None else draw.log_probs[:, permutation]
    return out
