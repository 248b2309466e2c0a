"""What a pilot run has settled. It holds no draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...checks import InputError, listed
from ...draws import LOG_POSTERIOR_NAMES, LabelledBy, Layout, Origin, Packing, Shapes, Watched
from ...monitor import commonest
from ...self_check import SelfCheck
from ...symmetry import Features, KnownRoles, Labels, Role, Symmetry, components_in, is_bookkeeping
from ..discovery import deciding, is_a_components_own
from ..labelling.labeller import as_in_first_chain
from ..labelling.template import template_of
from ..planning import AlignmentPlan, allocations_in

_PLAINLY_APART = 6.0  # combined sds, at which not one draw in a long run is swapped by chance


class Pilot:
    """A plan, given the final labels of its sample.

    Parameters
    ----------
    stale
        A warning for each variable that relabelling cannot make right.
    counters
        Further variables, which only count the draws.
    method
        What a summary is to say gave the labels.

    Attributes
    ----------
    symmetry
        It has no roles under a set of labels that may be one of mere items.
    deciders
        For each set, the roles by which a draw is labelled.
    allocations
        The role of the main set's allocations, if it has any.
    yardstick
        Each observation's usual label, if there are allocations.
    is_partition
        Whether those allocations are all that follows the labels. Then k is only a least one.
    settled
        The variables of which the draws or the user have said how they follow the labels.
    orders
        For each set, where the first chain's components went.
    """

    def __init__(
        self,
        plan: AlignmentPlan,
        labels: Sequence[Labels],
        stale: Mapping[str, str],
        counters: Sequence[str],
        method: LabelledBy,
    ) -> None:
        discovery, sample = plan.discovery, plan.discovery.sample
        self.request, self.main, self.stale = discovery.request, discovery.main, dict(stale)
        self.shapes = sample.shapes | dict.fromkeys(counters, ())
        self._method = method
        self.deciders = [_deciders(plan, nth, each) for nth, each in enumerate(labels)]
        roles = tuple(role for role in plan.symmetry.roles if self.deciders[role.label_set])
        self.symmetry, self.k = replace(plan.symmetry, roles=roles), labels[self.main].k
        self.allocations = z = allocations_in(self.symmetry, self.main, discovery)
        self.orders = [as_in_first_chain(x, sample.chain).inverse().permutations[0] for x in labels]
        self._unwatched = {*counters, *self.request.tables, *filter(is_bookkeeping, self.shapes)}
        self._unwatched -= set(LOG_POSTERIOR_NAMES)  # it tells how much lower an odd chain sits
        self._unwatched.update(n for role in roles if role.values == "labels" for n in role.names)
        self.is_partition = roles == (z,) and len(labels) == 1
        is_shown = any(each.varies for each in discovery.labels)
        self.settled = {
            *self.symmetry.names,
            *self.request.axes,
            *(self.shapes if is_shown else ()),
        }
        self.yardstick = None
        if z is not None:
            relabelled = z.as_labels(z.block(plan.relabelled_sample(labels)), self.k)
            self.yardstick = commonest(relabelled, self.k)

    def roles_among(self, shapes: Shapes) -> Symmetry:
        """Return the symmetry of draws with these variables, or say why they do not fit."""
        if unknown := [n for n in shapes if n not in self.shapes and not is_bookkeeping(n)]:
            raise InputError(
                f"The pilot run had no {listed(unknown[:30])}, so nothing shows how to relabel "
                "it. Leave it out of the draws, or put it into the pilot run."
            )
        for name, shape in shapes.items():
            if shape != self.shapes.get(name, shape):
                raise InputError(
                    f"{name!r} has shape {shape}, but in the pilot run a draw of it had "
                    f"{self.shapes[name]}."
                )
        roles = tuple(r for r in self.symmetry.roles if any(name in shapes for name in r.names))
        if lacking := [name for role in roles for name in role.names if name not in shapes]:
            raise InputError(f"The draw lacks {listed(lacking)}, which trade places with others.")
        return replace(self.symmetry, roles=roles)

    def require_dims(self, dims: Mapping[str, Sequence[str]]) -> None:
        """Refuse variables whose dimensions come in another order than the pilot's."""
        for name, own in dims.items():
            earlier = self.request.dims.get(name, own)
            if set(own) == set(earlier) and list(own) != list(earlier):
                raise InputError(
                    f"{name!r} has the dimensions {listed(own)}, but in the pilot run it had "
                    f"{listed(earlier)}. Keep them in the same order."
                )

    def origin(self, packing: Packing, symmetry: Symmetry, check: SelfCheck) -> Origin:
        """Return what a monitor and a store are told of draws with these variables."""
        shapes, roles, k = packing.shapes, symmetry.roles_in(self.main), self.k
        axes = dict.fromkeys(shapes, ()) | {r.names[0]: r.axes for r in roles if not r.family}
        watched = Packing({n: shape for n, shape in shapes.items() if n not in self._unwatched})
        has_components = self.deciders[self.main] and symmetry.sets[self.main].permutes
        components = components_in(watched, roles, k) if has_components else None
        return Origin(
            Layout(shapes, axes, k),
            self._method,
            check.findings,
            Watched(watched, components),
            self.yardstick if components and not components.grids else None,
            next((role.origin for role in roles if role.names == ("z",)), 0),
            KnownRoles(symmetry, self.main).as_json(),
        )


def _deciders(plan: AlignmentPlan, nth: int, labels: Labels) -> list[Role]:
    discovery, roles = plan.discovery, plan.symmetry.roles_in(nth)
    found = [role for role in discovery.labellers[nth].roles if role in roles]
    found = found or deciding(roles, discovery.sample, discovery.request)
    request, arrays, label_set = discovery.request, discovery.sample.arrays, plan.symmetry.sets[nth]
    is_vouched = request.on or request.named or any(request.axes.values()) or request.dim_axes
    if is_vouched or discovery.labels[nth].varies or labels.changes().any():
        return found
    # No draw shows any labels, so these may be mere items. Only plain and distinct components move.
    own = [r for r in found if r.values == "labels" or is_a_components_own(r, r.block(arrays))]
    own = [
        role
        for role in own
        if role.values or role.block(arrays).shape[1:].count(label_set.k) == len(role.axes)
    ]
    rows = Features(own, (), arrays, label_set.k)(arrays) if own else None
    return own if rows and template_of(rows, label_set).least_gap() > _PLAINLY_APART else []
