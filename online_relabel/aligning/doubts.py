"""Holding the roles that were chosen against the user's words, and against their rivals."""

import re
from collections.abc import Sequence

import numpy as np

from ..checks import InputError, listed
from . import remarks
from .finding.choosing import Choice, is_named_like_a_component
from .finding.evidence import are_weights
from .instructions import Instructions
from .roles import Option, Permutations, Role, applied
from .sample import Sample


def require_obeyed(
    sample: Sample, said: Instructions, roles: Sequence[Role], choices: Sequence[Choice], k: int
) -> None:
    """Refuse instructions that could not be carried out."""
    shapes = sample.shapes
    done = {
        name: tuple(r for r in roles if name in r.names)
        for name in shapes
        if name in said.named or name in said.axes or name in said.on
    }
    for name in said.tables:
        if shapes[name][1:] != (k,):
            raise InputError(f"{name!r} is {shapes[name]}, not (n, {k}).")
    for name in said.complement:
        if not done[name]:
            raise InputError(
                f"{said.spelt('complement')} names {name!r}, which is no probability of one of "
                "two components."
            )
    if unusable := [
        name for name in said.on if not any(r.axes or r.values == "labels" for r in done[name])
    ]:
        raise InputError(
            f"{said.spelt('on')} names {listed(unusable)}, not a component-wise one of "
            f"{said.spelt('params')}."
        )
    shown = {n for c in choices if c.basis == "draws" for n in c.subject.names}
    for name in said.params or () if said.dim_axes is not None else ():
        if (
            shapes[name]
            and not said.required_axes(name)
            and name not in {*shown, *said.z, *said.axes}
        ):
            raise InputError(
                f"params= names {name!r}, which lacks the dimension in dim=. Add its own "
                "dimension to dim=, or name it with z= if it holds allocations."
            )


def open_rival(
    sample: Sample,
    said: Instructions,
    roles: Sequence[Role],
    choice: Choice,
    permutations: Permutations,
    is_blind: bool,
) -> Option | None:
    """Return an option that is as good as what was done, and would have given other values."""
    names = choice.subject.names
    done = tuple(role for role in roles if set(role.names) & set(names))
    if done and (choice.chosen or not choice.subject.family):
        dims = said.dims.get(names[0], ())
        if choice.basis == "dimensions" and not any(map(_is_made_up, dims)):
            return None
        # Without evidence nearly anything could be logits, so only moves count then.
        is_weighed = choice.basis == "draws" and not is_blind
        rivals = [
            o
            for o in choice.rivals
            if o and ((is_weighed and not o[0].axes) or all(r.only_moves for r in (*o, *done)))
        ]
    else:
        rivals = [o for o in choice.rivals if o and not any(r.values == "logits" for r in o)]
        # A symmetric weight is right either way, but for how it varies with the rest.
        rivals = [o for o in rivals if is_blind or o[0].values != "complement"]
    arrays = {name: sample.arrays[name] for name in names}
    result = applied(done, arrays, permutations) if rivals else {}
    for rival in rivals:
        other = applied(rival, arrays, permutations)
        if not all(
            np.allclose(other[name], result[name], 1e-3, 1e-3 * result[name].std())
            for name in names
        ):
            return rival
    return None


def about_unlikely_labels(sample: Sample, said: Instructions, roles: Sequence[Role]) -> list[str]:
    """Warn if nothing that moved looks like a mixture's, and something that stayed does."""
    arrays = sample.arrays
    if said.named or said.on or said.dim_axes or any(said.axes.values()):
        return []
    moved = list(dict.fromkeys(name for role in roles for name in role.names))
    if any(is_named_like_a_component(r) or are_weights(r.block(arrays)) for r in roles):
        return []
    stayed = [
        name
        for name, shape in sample.shapes.items()
        if max(shape, default=0) > 1 and name not in {*moved, *said.axes, *said.followers}
        if is_named_like_a_component(Role((name,), 0))
    ]
    return [remarks.about_unlikely_labels(moved, stayed, said)] if moved and stayed else []


def _is_made_up(dim: str) -> bool:
    """Tell whether ArviZ named this dimension, for want of a name."""
    return bool(re.search(r"_dim_\d+$", str(dim)))
