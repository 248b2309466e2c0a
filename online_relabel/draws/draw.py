"""What a draw is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..kernels import Array, Floats, Ints, Params
from .forms import BARE_NAME, Bare, Form, flattened, is_named_tuple, rebuilt
from .layout import Axes, Layout
from .origin import UNKNOWN_METHOD, Origin
from .packing import shapes_of


class Draw(Mapping[str, Any]):
    """One state of a chain: a mapping of names to parameters, with optional allocations.

    Parameters
    ----------
    params : mapping of str to array_like, or array_like
        The parameters. An array's first axis runs over the components, and a scalar is
        shared by them. A bare ``(k, p)`` array is one parameter, named ``"params"``.
        A DataFrame is a mapping of its columns. Mappings and named tuples may be nested, and
        each leaf is then named by its path, as in ``"position.mean"``.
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
    signs : ndarray or None
        From a relabeller that mends signs: -1 where component ``j`` was then negated, and else 1.
    mode : int or None
        From `PosteriorMode`: the draw's place in its ``modes``, or -1 if they had no room.

    Examples
    --------
    >>> draw = Draw({"mean": [5.0, 9.0, 1.0]}, z=[2, 2, 0])
    >>> out = draw.permuted([2, 0, 1])
    >>> out["mean"], out.z
    (array([1., 5., 9.]), array([0, 0, 1]))
    """

    __slots__ = (
        "arrays", "form", "log_probs", "mode", "origin", "permutation", "probs", "recorded",
        "signs", "z"
    )  # fmt: skip
    recorded: tuple[bytes, Any, Origin]  # of a `RecordedDraw` alone, which cannot add a slot
    __eq__, __hash__ = object.__eq__, object.__hash__  # arrays have no single truth value

    def __init__(
        self,
        params: Params | ArrayLike,
        z: ArrayLike | None = None,
        probs: ArrayLike | None = None,
        log_probs: ArrayLike | None = None,
    ) -> None:
        named = params if type(params) is dict else _named(params)
        self.form: Form | None  # None for a plain mapping
        leaves, self.form = ({BARE_NAME: params}, Bare()) if named is None else flattened(named)
        self.arrays = {name: checks.real_array(name, value) for name, value in leaves.items()}
        self.z: Any = None if z is None else checks.real_array("z", z)
        self.probs: Any = None if probs is None else checks.real_array("probs", probs)
        self.log_probs: Any = (
            None if log_probs is None else checks.real_array("log_probs", log_probs)
        )
        self.permutation: Any = None
        self.signs: Any = None
        self.mode: int | None = None
        self.origin: Origin | None = None

    @property
    def params(self) -> Any:
        """The parameters in the form in which they came: a dict, nested, or one array."""
        return rebuilt(self.form, self.arrays if isinstance(self.form, Bare) else self)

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
        layout = Layout(shapes_of(self.arrays), axes, k=np.size(permutation))
        order = checks.permutation(permutation, layout.k)
        check_observations(self, layout.k)
        return rearranged(self, order, Origin(layout, UNKNOWN_METHOD))

    def __getitem__(self, name: str) -> Any:
        array = self.arrays[name]
        return array if array.ndim else array[()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        extras = {name: getattr(self, name) for name in ("z", "probs", "log_probs", "permutation")}
        given = "".join(f", {name}={x!r}" for name, x in extras.items() if x is not None)
        return f"Draw({self.params!r}{given})"


DrawLike: TypeAlias = Draw | Params | ArrayLike


def as_draw(draw: DrawLike) -> Draw:
    """Wrap a mapping or a bare array."""
    return draw if type(draw) is not dict and isinstance(draw, Draw) else Draw(draw)


def parts_of(draw: Draw) -> dict[str, Any]:
    """Return all of a draw's arrays."""
    extras = {role: getattr(draw, role) for role in ("z", "probs", "log_probs")}
    return draw.arrays | {role: x for role, x in extras.items() if x is not None}


def layout_of(draw: Draw, axes: Axes | None, least_k: int = 1) -> Layout:
    """Return the layout that draws like this one have. Allocations alone show only a least k."""
    table = draw.probs if draw.log_probs is None else draw.log_probs
    k = table.shape[1] if table is not None and table.ndim == 2 else None
    if k is None and draw.z is not None:
        k = max(labels_used(draw.z), least_k)
    shapes, source = shapes_of(draw.arrays), draw.origin and draw.origin[0]
    known = source.matrix_axes if source and source.shapes == shapes else {}  # as a sampler's draws
    return Layout(shapes, known | dict(axes or {}), k)


def labels_used(z: Array) -> int:
    """Return the least k that some allocations fit, or a k that shows what is wrong with them."""
    return min(int(np.nan_to_num(z.max(initial=0))) + 1, checks.MOST_COMPONENTS)


def read(draw: Draw, layout: Layout, values: Floats) -> None:
    """Check every part of a draw against `layout`, and pack its parameters into `values`."""
    layout.pack(draw.arrays, values)
    if not (draw.z is None and draw.probs is None and draw.log_probs is None):
        check_observations(draw, layout.k)


def check_observations(draw: Draw, k: int) -> None:
    """Check a draw's allocations and probabilities."""
    lengths = {}
    if draw.z is not None:
        lengths["z"] = checks.labels("z", draw.z, k).size
    if draw.probs is not None:
        lengths["probs"] = len(checks.probabilities("probs", draw.probs, k))
    if draw.log_probs is not None:
        lengths["log_probs"] = len(checks.log_probabilities("log_probs", draw.log_probs, k))
    if len(set(lengths.values())) > 1:
        raise InputError(f"The draw's parts disagree on the number of observations: {lengths}.")


def rearranged(draw: Draw, permutation: Ints, origin: Origin) -> Draw:
    """Return the permuted copy of a checked draw."""
    arrays, all_axes = {}, origin.layout.axes
    for name, array in draw.arrays.items():
        axes = all_axes[name]
        for axis in axes:
            array = array.take(permutation, axis)
        arrays[name] = array if axes else array.copy()
    return with_arrays(draw, arrays, permutation, origin)


def with_arrays(draw: Draw, arrays: dict[str, Array], permutation: Ints, origin: Origin) -> Draw:
    """Return the permuted copy of a checked draw, given its parameters under the new labels."""
    out = Draw.__new__(Draw)
    out.form, out.permutation, out.arrays = draw.form, permutation, arrays
    out.origin, out.mode, out.signs = origin, None, None
    out.z = None if draw.z is None else permutation.argsort()[draw.z.astype(np.int64, copy=False)]
    out.probs = None if draw.probs is None else draw.probs[:, permutation]
    out.log_probs = None if draw.log_probs is None else draw.log_probs[:, permutation]
    return out


def _named(params: Any) -> Any:
    """Return `params` if it has names, as a DataFrame does too, and None for a bare array."""
    if is_named_tuple(params):
        return params
    if isinstance(params, Mapping) or hasattr(params, "columns"):
        return {name: params[name] for name in getattr(params, "columns", params)}
    if hasattr(params, "keys") and any(isinstance(key, str) for key in params.keys()):  # noqa: SIM118
        raise InputError(
            "A Series with a name for each value does not show the components. "
            "Pass a dict such as {'mean': row[['mu1', 'mu2']]}."
        )
    if isinstance(params, tuple) and any(np.ndim(item) for item in params):
        raise InputError(
            "A tuple of arrays could be parameters or components. Pass a dict such as "
            "{'weight': weight, 'mean': mean}, or an array with a row for each component."
        )
    return None
