"""Finding the one relabelling that brings each job's draws to the first job's labels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...aligning import (
    Block,
    Discovery,
    Proof,
    Request,
    SetLabeller,
    Wording,
    agreeing_renaming,
    discover,
    outcome_of_sample,
    planned,
    relabeller_from,
    suits,
    with_proof,
)
from ...checks import some
from ...draws import Draw
from ...finding import Finding
from ...kernels import Ints
from ...symmetry import Arrays, KnownRoles, Labels, LabelSet, Role, joined, unchanged
from ..findings import about_outcome, roles_of
from ..learning import without_counters
from .stores import Jobs

_RolesByName = dict[str, tuple[Role, ...]]  # empty for a variable that owes nothing to the labels


class JobLabelling:
    """The roles and the labels of some jobs' draws, from a sample and from what the jobs knew.

    Draws that were relabelled keep the labels that their job's method gave them, but for one
    renaming of each store. Others are labelled as by `align`.

    Attributes
    ----------
    roles
        What is done with each variable, in words.
    findings
        What is wrong or in doubt. Where nothing moves, the jobs' own findings have said it all.
    """

    def __init__(self, jobs: Jobs, request: Request) -> None:
        whole, known = jobs.sample(), jobs.known_roles()
        request = replace(request.with_plain_axes(jobs.shapes), is_pilot=True, first_label=0)
        if jobs.has_allocations:
            request = replace(request, z=list(dict.fromkeys(["z", *request.z])))
        agreed = _agreed_by(known, request)
        shared = {name: () for name, own in agreed.items() if not own}
        request = replace(request, axes={**shared, **request.axes})
        sample = without_counters(whole, request)
        signed = (x.symmetry for x in known if any(each.flips for each in x.symmetry.sets))
        discovery, settled = discover(sample, request, next(signed, None)), set[str]()
        proof = _as_proof(agreed, known, discovery)
        if proof is not None and suits(proof, discovery):
            discovery, settled = with_proof(discovery, proof), set(agreed)
        if jobs.are_relabelled:
            discovery = _by_store(discovery, np.array(jobs.store_numbers()))

        self._plan = plan = planned(discovery)
        self._labels = plan.renamed(plan.labels)
        counters = [name for name in whole.arrays if name not in sample.arrays]
        follower = relabeller_from(plan, self._labels, {}, counters)
        self._pilot = follower.pilot
        self._origin = follower.form_for(jobs.shapes).origin._replace(findings=None)

        outcome = outcome_of_sample(plan, Wording(request, for_shell=True))
        self.roles = roles_of(outcome, whole.arrays, ())
        self.findings: list[Finding] = []
        if any(each.changes().any() for each in self._labels) or not jobs.are_relabelled:
            self.findings += about_outcome(outcome, settled)
            if proof is not None and not settled:
                self.findings.append(_about_other_labels(sorted(agreed.keys() - shared)))

    def renaming_of(self, chain: int) -> tuple[int, ...]:
        """Return what tells the renaming of a chain's first draw from that of another's."""
        first = int((self._plan.discovery.sample.chain == chain).argmax())
        return tuple(joined(self._labels)[first].tolist())

    def relabelled(self, block: Block, former: Ints | None) -> Draw:
        """Return a stretch of one chain as a chunk for a monitor, given its stored permutations."""
        labels = self._plan.renamed([each.label(block) for each in self._plan.discovery.labellers])
        arrays: Arrays = self._plan.symmetry.applied(block.arrays, labels)
        main, role, z = labels[self._pilot.main], self._pilot.allocations, None
        if role is not None and not role.family:
            z = role.as_labels(role.block(arrays), main.k)[None]
        chunk = Draw({name: array[None] for name, array in arrays.items()}, z)
        chunk.origin, orders = self._origin, main.permutations
        if former is not None and former.shape == orders.shape:
            orders = np.take_along_axis(former, orders, axis=1)
        if self._origin.watched and self._origin.watched.components:
            chunk.permutation = orders[None]
        if self._plan.symmetry.sets[self._pilot.main].flips:
            chunk.signs = main.signs[None]
        return chunk


class _ByStore(SetLabeller):
    """Gives all the draws of a store the relabelling that a labeller gave most of its sample."""

    def __init__(self, found: SetLabeller, chain: Ints, stores: Ints) -> None:
        self.roles, self.deciding, self.label_set = found.roles, found.deciding, found.label_set
        k = self.label_set.k
        self._of_chains = unchanged(k, len(stores))
        for store in np.unique(stores):
            wanted = found.labels.take(stores[chain] == store)
            renaming = agreeing_renaming(unchanged(k, len(wanted.signs)), wanted, self.label_set)
            self._of_chains.put(stores == store, renaming)
        self.labels, self.switches = self._of_chains.take(chain), False
        self.evidence = found.evidence

    def label(self, block: Block) -> Labels:
        """Return the labels of the stores that some draws come from."""
        return self._of_chains.take(block.chain)

    peek = label


def _by_store(discovery: Discovery, stores: Ints) -> Discovery:
    held = (_ByStore(each, discovery.sample.chain, stores) for each in discovery.labellers)
    return replace(discovery, labellers=tuple(held))


def _agreed_by(known: Sequence[KnownRoles], request: Request) -> _RolesByName:
    """Return the roles that some job has settled and no other denies, unless the user gave them.

    One renaming of each job shows far less of a role than the switches within a job may have.
    """
    claims = defaultdict[str, set[tuple[Role, ...]]](set)
    for each in known:
        for name in each.settled:
            claims[name].add(tuple(role for role in each.symmetry.roles if name in role.names))
    told = {*request.named, *request.axes} - set(request.params or ())
    return {
        name: options.pop()
        for name, options in sorted(claims.items())
        if len(options) == 1 and request.may_move(name) and name not in told
    }


def _as_proof(agreed: _RolesByName, known: Sequence[KnownRoles], found: Discovery) -> Proof | None:
    """Return those roles as the later steps take them, if all follow one plain permutation."""
    roles = list(dict.fromkeys(role for own in agreed.values() for role in own))
    sets = [each.symmetry.sets for each in known if each.symmetry.roles]
    if not roles or set(sets) != {(LabelSet(k := sets[0][0].k),)}:
        return None
    labeller = found.labellers[0]
    if labeller.label_set.k == k and all(role.is_computed for role in roles):  # none can decide
        roles += [role for role in labeller.roles if agreed.keys().isdisjoint(role.names)]
    return Proof(k, tuple(roles), frozenset(agreed).union(*(role.names for role in roles)))


def _about_other_labels(names: Sequence[str]) -> Finding:
    warning = (
        f"The jobs differ in other labels than those under which they relabelled {some(names)}, so "
        "the roles that they knew could not be used. Say how those follow the labels with --axes, "
        "--complement, --siblings or --signs."
    )
    return Finding("other labels", warning, "the roles of {names} are in doubt", tuple(names))
