"""Turning what users hand to a hook into named arrays, and relabelled arrays back into a draw."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..aligning import Request
from ..checks import InputError, listed, require_every_chain
from ..draws import (
    LARGEST,
    Bare,
    Draw,
    DrawLike,
    Nesting,
    Packing,
    as_draw,
    as_one_draw,
    chains_and_draws,
    flattened,
    labelled,
    mapped,
    parts_of,
    shapes_of,
    with_swapped_axes,
)
from ..kernels import Array
from ..symmetry import Arrays
from .named_slots import NamedSlots

_BESIDE = "z", "probs", "log_probs"  # what a `Draw` holds beside its parameters


class InputReader:
    """Turns what is handed to a hook of so many chains into a `Draw`.

    Each method is given the `DrawVariables` of earlier draws, if there were any.
    """

    def __init__(self, chains: int, names: Iterable[str] | None) -> None:
        self._chains, self._slots = chains, None if names is None else NamedSlots(names)

    def one_draw(self, draw: DrawLike, known: "DrawVariables | None") -> Draw:
        """Return one state of one chain."""
        if self._slots is not None:
            return self._slots.gathered(as_draw(draw), leading=0)
        return as_one_draw(draw, self._chains, known.packing.shapes if known else None)

    def one_step(self, states: DrawLike, known: "DrawVariables | None") -> Draw:
        """Return a state of every chain as a chunk of (chain, 1, ...) arrays."""
        if self._slots is not None:
            step = self._slots.gathered(as_draw(states), leading=1)
        else:
            step = as_one_draw(states, self._chains, known.packing.shapes if known else None)
        for name, array in parts_of(step).items():
            if array.shape[:1] != (self._chains,):
                raise InputError(
                    f'With chain="all" each variable needs a first axis of {self._chains} chains, '
                    f"but {name!r} has the shape {array.shape}. Several steps go to extend()."
                )
        return mapped(step, lambda array: array[:, None])

    def one_chunk(self, chunk: Any, draws_first: bool) -> Draw:
        """Return a chunk as (chain, draw, ...) arrays."""
        if labelled.is_labelled(chunk):  # its dimensions have names, so their order does not matter
            stack, draws_first = Draw(labelled.arrays_and_axes(chunk, None)[0]), False
        else:
            stack = as_draw(chunk)
        if draws_first:
            stack = with_swapped_axes(stack)
        require_every_chain(chains_and_draws(parts_of(stack)), self._chains, draws_first)
        return stack if self._slots is None else self._slots.gathered(stack, leading=2)

    def variables_from(self, saved: dict[str, Any]) -> "DrawVariables":
        """Return the variables that `DrawVariables.saved` describes."""
        arrays = {name: np.zeros(shape) for name, shape in saved["shapes"].items()}
        beside = {name: arrays.pop(name) for name in saved["beside"]}
        draw = Draw(arrays, **beside)
        draw.form = Bare() if saved["is_bare"] else self._slots
        if saved["nested"] is not None:
            draw.form = flattened(saved["nested"])[1]
        variables = DrawVariables(draw)
        variables.has_stand_ins = saved["nested"] is not None
        return variables


class DrawVariables:
    """The variables that every draw must have, as the first one had them.

    A `Draw`'s allocations and probabilities are named arrays like the rest.

    Attributes
    ----------
    beside
        The names of those that go back beside the parameters.
    form
        That of the parameters; None for a plain mapping.
    has_stand_ins
        Whether that form comes from a checkpoint, and no draw has been seen since.
    """

    def __init__(self, first: Draw) -> None:
        self.beside = [name for name in _BESIDE if getattr(first, name) is not None]
        if twice := [name for name in self.beside if name in first.arrays]:
            raise InputError(
                f"The draw has {listed(twice)} both among its parameters and beside them. Give "
                "the parameter another name."
            )
        self.form, self.has_stand_ins = first.form, False
        self.packing = packing = Packing(shapes_of(parts_of(first)))
        if not packing.size:
            raise InputError("The draw has no values.")
        if "log_probs" in self.beside:  # -inf is a value there
            packing.required = packing.required[: packing.spans["log_probs"].start]

    def saved(self) -> dict[str, Any]:
        """Return what a checkpoint holds of them. A nested form has their names for leaves."""
        shapes, nested = self.packing.shapes, None
        if isinstance(self.form, Nesting):
            nested = self.form.rebuilt({name: name for name in shapes})
        is_bare = isinstance(self.form, Bare)
        return {"shapes": shapes, "beside": self.beside, "is_bare": is_bare, "nested": nested}

    def recognise(self, draw: Draw) -> None:
        """Take up the classes of a draw's named tuples, for which a checkpoint has stand-ins."""
        if self.has_stand_ins and isinstance(draw.form, Nesting):
            self._require_names(parts_of(draw))
            self.form, self.has_stand_ins = draw.form, False

    def completed(self, request: Request) -> Request:
        """Return the request with what the draws say of themselves, if it suits them."""
        if "z" in self.beside:
            request = replace(request, z=list(dict.fromkeys(["z", *request.z])))
        if "probs" in self.beside:
            request = replace(request, probs="probs")
        if "log_probs" in self.beside:
            request = replace(request, log_probs="log_probs")
        request = replace(request.with_plain_axes(self.packing.shapes), is_pilot=True)
        request.check(self.packing.shapes)
        return request

    def of_draw(self, draw: Draw, is_used: bool) -> dict[str, Array]:
        """Return a draw's checked arrays. One that is not used may hold any numbers."""
        arrays = self._named(draw)
        try:
            self.packing.pack(arrays, np.empty(self.packing.size))
        except InputError:
            self._require_shapes(shapes_of(arrays))
            if is_used:
                self._refuse_values(arrays, "")
        return arrays

    def of_chunk(self, chunk: Draw, is_used: Array) -> dict[str, Array]:
        """Return a chunk's checked arrays, given (chain, draw): which of its draws are used."""
        arrays = self._named(chunk)
        self._require_shapes({name: array.shape[2:] for name, array in arrays.items()})
        for name, array in arrays.items():
            if self._is_usable(name, array):
                continue
            is_good = (np.abs(array.astype(float)) <= LARGEST).reshape(*is_used.shape, -1)
            for chain, draw in np.argwhere(is_used & ~is_good.all(axis=2))[:1]:
                own = {each: x[chain, draw] for each, x in arrays.items()}
                self._refuse_values(own, f"Chain {chain}, draw {draw}: ")
        return arrays

    def as_draw(self, arrays: Arrays) -> Draw:
        """Return named arrays, of one draw or of many, in the form in which they came."""
        draw = Draw.__new__(Draw)  # they are checked arrays already
        draw.form, draw.arrays = self.form, dict(arrays)
        draw.z = draw.probs = draw.log_probs = None
        draw.permutation = draw.signs = draw.mode = draw.origin = None
        for name in self.beside:
            setattr(draw, name, draw.arrays.pop(name))
        return draw

    def _named(self, draw: Draw) -> dict[str, Array]:
        is_plain = draw.z is None and draw.probs is None and draw.log_probs is None
        return draw.arrays if is_plain else parts_of(draw)

    def _is_usable(self, name: str, array: Array) -> bool:
        if name == "log_probs" and name in self.beside:
            return True
        return -LARGEST <= float(array.min(initial=0)) <= float(array.max(initial=0)) <= LARGEST

    def _require_names(self, given: Mapping[str, Any]) -> None:
        if given.keys() != self.packing.shapes.keys():
            raise InputError(
                f"The draw has the variables {listed(given)}, but the first had "
                f"{listed(self.packing.shapes)}. Give every draw the same ones."
            )

    def _require_shapes(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._require_names(shapes)
        expected = self.packing.shapes
        for name, shape in shapes.items():
            if shape != expected[name]:
                raise InputError(
                    f"{name!r} has shape {shape}, but in the first draw it had {expected[name]}. "
                    "If the number of components varies, use VaryingK."
                )

    def _refuse_values(self, arrays: Arrays, place: str) -> None:
        try:
            self.packing.pack(arrays, np.empty(self.packing.size))
        except InputError as error:
            hint = ""
            if any(map(_is_padded, arrays.values())):
                hint = (
                    " If NaN pads a varying number of components, drop the padding and pass each "
                    "draw to VaryingK().update."
                )
            raise InputError(f"{place}{error}{hint}") from None


def _is_padded(array: Array) -> bool:
    """Tell whether an array of one draw has NaN in some places, and numbers in others."""
    is_missing = np.isnan(array)
    return bool(is_missing.any() and not is_missing.all())
