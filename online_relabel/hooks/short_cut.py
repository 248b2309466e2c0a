"""A lesson's roles as a plan for compiled code, where they are simple enough for one."""

from collections.abc import Sequence

import numpy as np

from ..aligning import ByParameters, PilotRelabeller, UsualValues
from ..draws import Layout, RecordForm
from ..kernels import Ints
from ..method import RecordPlan, ShortCut
from ..symmetry import Arrays, Role, Symmetry

_FAMILIAR = 16  # permutations; chains that seldom switch have one each


def short_cut_for(
    follower: PilotRelabeller,
    symmetry: Symmetry,
    example: Arrays,
    usual: UsualValues,
    has_shown_all: bool,
) -> ShortCut | None:
    """Return a short cut for draws like `example`; or None if they need more than it can do."""
    source, roles, k = follower.source, symmetry.roles, follower.pilot.k
    if not isinstance(source, ByParameters) or source.reads_a_table:
        return None
    if not all(_is_simple(role, example) for role in roles):
        return None
    moved = [name for role in roles for name in role.names]  # siblings then lie evenly spaced
    still = {name: x.shape for name, x in example.items() if name not in moved}
    order = [*moved, *still]
    z = follower.pilot.allocations
    form = RecordForm(example, order, k, (z.names[0], z.origin) if z and not z.family else None)

    complements = [name for role in roles if role.values == "complement" for name in role.names]
    read = _labels_of([z] if z else [], form)
    plan = RecordPlan(
        own=form.places_of([name for role in source.blocks.values() for name in role.names]),
        allocations=read if len(read) == source.workspace.n else read[:0],
        moves=_layout_of(roles, still, form, k).moves,
        complements=form.places_of(complements),
        labels=_labels_of([role for role in roles if role.values == "labels"], form),
        usual=usual.limits_in(form.packing),
        familiar=np.full((0 if has_shown_all else _FAMILIAR, k), -1, np.int64),
    )
    return source.workspace.short_cut_for(form, plan)


def _layout_of(
    roles: Sequence[Role], still: dict[str, tuple[int, ...]], form: RecordForm, k: int
) -> Layout:
    """Return a record's layout: a block for each role, then the variables that stay `still`."""
    places = form.packing.unpack(np.arange(form.packing.size)[None])
    shapes = {role.names[0]: role.block(places).shape[1:] for role in roles} | still
    axes = dict.fromkeys(shapes, ()) | {role.names[0]: role.axes for role in roles}
    return Layout(shapes, axes, k)


def _is_simple(role: Role, example: Arrays) -> bool:
    dtypes = {example[name].dtype for name in role.names}
    if role.values == "complement":  # a record would hold it unrounded
        return dtypes == {np.dtype(np.float64)}
    return len(dtypes) == 1 and role.values != "logits" and not role.flips


def _labels_of(roles: list[Role], form: RecordForm) -> Ints:
    """Return (values, 2): the position of each label of some roles, and the role's first label."""
    pairs = [(place, role.origin) for role in roles for place in form.places_of(role.names)]
    return np.array(pairs, np.int64).reshape(-1, 2)
