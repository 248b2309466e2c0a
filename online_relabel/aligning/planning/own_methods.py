"""Labels from a method of the user's choice: a relabeller, or a batch method."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from ...batch import Labelling
from ...checks import InputError, listed
from ...draws import LARGEST, Draw, LabelledBy, Layout, draw_at, is_location, permuted_stack
from ...kernels import Ints, Mask
from ...method import Relabeller, label_stack, labelled_by, stepper_of
from ...streaming.robust import Robust
from ...symmetry import Labels, Role
from ..discovery import Discovery
from ..labelling.sources import Block, LabelSource, keys_of
from ..request import Request

PRIMING_DRAWS = 200  # the running centres of the papers settle within 100


class View:
    """What a method sees of the draws: some parameters, and any allocations or probabilities.

    Parameters
    ----------
    names
        The variables that it is to see. By default those that decide the main set of labels.
    compares_parameters
        If not, values that are not finite are made so. They only order empty components.
    """

    def __init__(
        self, discovery: Discovery, names: Sequence[str] | None, compares_parameters: bool
    ) -> None:
        request, main = discovery.request, discovery.main
        symmetry = discovery.explanation.symmetry
        roles, arrays = symmetry.roles_in(main), discovery.sample.arrays
        if symmetry.sets[main].flips or not symmetry.sets[main].permutes:
            raise InputError(
                "These draws differ in their signs, or by a rotation. The method that you chose "
                "can only permute, so leave the choice to the default."
            )
        self.k, self._is_strict = symmetry.sets[main].k, compares_parameters
        self._z = _allocations(roles, request)
        self._probs, self._log_probs = request.probs, request.log_probs
        self._params = _parameters(roles, names, request, main)
        if lacking := [n for r in self._params.values() for n in r.names if n not in arrays]:
            raise InputError(f"The relabeller expects {listed(lacking)}, which these draws lack.")
        shapes = {name: role.block(arrays).shape[1:] for name, role in self._params.items()}
        axes = {name: role.axes for name, role in self._params.items()}
        self.layout = Layout(shapes, axes, self.k)
        self.names = [name for role in self._params.values() for name in role.names]

    def stack(self, block: Block) -> Draw:
        """Return the draws of a block."""
        arrays = block.arrays
        params = {name: role.block(arrays) for name, role in self._params.items()}
        if not self._is_strict:
            params = {n: np.nan_to_num(x).clip(-LARGEST, LARGEST) for n, x in params.items()}
        z = None
        if self._z is not None:
            labels = self._z.block(arrays)
            z = self._z.as_labels(labels, self.k).reshape(labels.shape)
        return Draw(params, z, arrays.get(self._probs or ""), arrays.get(self._log_probs or ""))


def view_of(relabeller: Relabeller, discovery: Discovery, names: Sequence[str] | None) -> View:
    """Return the view of the variables that a relabeller expects, or else of all parameters."""
    request, stepper = discovery.request, stepper_of(relabeller)
    if names is None and not (stepper and stepper.settings.model is None):
        aside = {*request.z, *request.tables, *request.followers}
        roles = discovery.explanation.symmetry.roles_in(discovery.main)
        keys = {name: key_of(role) for role in roles if role.only_moves for name in role.names}
        seen = (keys.get(name, name) for name in discovery.sample.arrays if name not in aside)
        names = list(dict.fromkeys(seen))
    return View(discovery, names, compares_parameters=True)


def view_for(relabeller: Relabeller, discovery: Discovery) -> View:
    """Return the view that a user's relabeller expects. A new one is given its axes."""
    stepper = stepper_of(relabeller)
    view = view_of(relabeller, discovery, stepper.expected if stepper else None)
    if stepper and stepper.workspace is None:
        stepper.settings.axes = dict(view.layout.axes)
    return view


def _allocations(roles: Sequence[Role], request: Request) -> Role | None:
    """Return the allocations that a method sees: the first that the user named, or else any."""
    found = [role for role in roles if role.values == "labels" and not role.axes]
    found = [role for role in found if role.names[0] not in request.followers]
    for name in request.z:
        for role in found:
            if role.names[0] == name:
                return role
    return found[0] if found else None


def _parameters(
    roles: Sequence[Role], names: Sequence[str] | None, request: Request, main: int
) -> dict[str, Role]:
    """Return the parameters that a method sees, by the names under which it sees them."""
    if names is None:
        return {key_of(role): role for role in request.parameters(roles)}
    known = {key_of(role): role for role in roles if role.only_moves}
    return {name: known.get(name, Role((name,), main)) for name in names}


def key_of(role: Role) -> str:
    """Return the name under which a method sees a variable, such as "mu" for mu1 and mu2."""
    return role.name if role.family and is_location(role.name) else "/".join(role.names)


class OwnMethod(LabelSource):
    """A source of the main set of labels, which may want to see draws before it starts."""

    batch: Labelling | None = None  # what a batch method has found

    def prepare(self, blocks: Iterable[Block]) -> None:
        """Look at as many of the usable draws as it needs."""

    def is_dropped(self, block: Block) -> Mask:
        """Tell which draws it leaves out of the estimates."""
        return np.zeros(len(block.draw), bool)


MakeMethod = Callable[[Discovery], OwnMethod]


class Streaming(OwnMethod):
    """A source of labels that hands each draw to a relabeller."""

    def __init__(
        self, relabeller: Relabeller, view: View, deciding: Sequence[str], priming: int = 0
    ) -> None:
        """Let the relabeller first see `priming` draws of the first chain, so that it settles."""
        self.method, self.deciding = labelled_by(relabeller), list(deciding)
        self._relabeller, self._view, self._priming = relabeller, view, priming
        self._primed: Relabeller | None = None
        if stepper := stepper_of(relabeller):
            stepper.settings.least_k = view.k

    def prepare(self, blocks: Iterable[Block]) -> None:
        """Prime the relabeller, if that was asked for."""
        wanted = self._priming
        if not wanted:
            return
        for block in blocks:
            if len(rows := np.flatnonzero(block.chain == 0)[:wanted]):
                wanted -= len(self.label(block.take(rows)).signs)
            if not wanted:
                break
        self._primed = deepcopy(self._relabeller)

    def label(self, block: Block) -> Labels:
        """Return the labels of the next checked draws."""
        return _labelled(self._relabeller, self._view, block)

    def peek(self, block: Block) -> Labels:
        """Return the labels that a copy of the relabeller gives, so that it learns nothing."""
        return _labelled(deepcopy(self._primed or self._relabeller), self._view, block)


class Batch(OwnMethod):
    """A source of labels that reads all draws first, and then hands out their labels."""

    def __init__(
        self, label: Callable[[Draw], Labelling], view: View, deciding: Sequence[str], name: str
    ) -> None:
        self.method, self.deciding = LabelledBy(name), list(deciding)
        self._label, self._view = label, view

    def prepare(self, blocks: Iterable[Block]) -> None:
        """Label all usable draws, chain after chain."""
        if not (blocks := list(blocks)):
            raise InputError("All draws were dropped.")
        chain = np.concatenate([block.chain for block in blocks])
        draw = np.concatenate([block.draw for block in blocks])
        order = np.lexsort([draw, chain])
        arrays = {n: np.concatenate([b.arrays[n] for b in blocks])[order] for n in blocks[0].arrays}
        self._keys = keys_of(chain, draw)[order]
        whole = Block(arrays, chain[order], draw[order], str)
        self.batch = self._found = self._label(self._view.stack(whole))
        # Warm-up is no part of the batch, so it follows the relabelled draws by their parameters.
        self._follower = follower_of(self._view, whole, self._found.permutations)

    def label(self, block: Block) -> Labels:
        """Return the labels of the next checked draws."""
        return Labels.permuting(self._found.permutations[self._rows(block)])

    def peek(self, block: Block) -> Labels:
        """Return the labels of some draws, which may be from the warm-up."""
        if (block.draw >= 0).all():
            return self.label(block)
        return _labelled(deepcopy(self._follower), self._view, block)

    def is_dropped(self, block: Block) -> Mask:
        """Tell which draws the method leaves out of the estimates."""
        dropped = self._found.dropped
        return super().is_dropped(block) if dropped is None else dropped[self._rows(block)]

    def _rows(self, block: Block) -> Ints:
        """Return where a block's draws stand in the batch."""
        rows = np.searchsorted(self._keys, keys_of(block.chain, block.draw))
        return rows.clip(max=len(self._keys) - 1)


class Recorded(OwnMethod):
    """A source of labels that a method has given already: for each chain, its draws' in order."""

    def __init__(
        self,
        method: LabelledBy,
        permutations: Mapping[int, Any],
        warm_up: int = 0,
        batch: Labelling | None = None,
    ) -> None:
        self.method, self.deciding, self.batch = method, list[str](), batch
        self._permutations, self._warm_up = permutations, warm_up

    def label(self, block: Block) -> Labels:
        """Return the labels of some draws from one chain."""
        start = int(block.draw[0]) + self._warm_up
        own = self._permutations[int(block.chain[0])][start : start + len(block.draw)]
        return Labels.permuting(np.array(own))

    peek = label


def follower_of(view: View, block: Block, permutations: Ints) -> Robust:
    """Return a relabeller that gives other draws the labels that these have once permuted."""
    rows = np.arange(0, len(permutations), -(-len(permutations) // PRIMING_DRAWS))
    done = permuted_stack(Draw(dict(view.stack(block.take(rows)))), view.layout, permutations[rows])
    return Robust(
        reference=[draw_at(done, (row,)) for row in range(len(rows))], axes=view.layout.axes
    )


def _labelled(relabeller: Relabeller, view: View, block: Block) -> Labels:
    stack, count = view.stack(block), len(block.chain)
    return Labels.permuting(label_stack(relabeller, stack, (count,), view.k, block.place))
