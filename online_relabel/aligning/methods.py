"""Labels from a method of the user's choice: a relabeller, or a batch method."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy

import numpy as np

from ..batch import Labelling
from ..checks import InputError, listed
from ..draws import LARGEST, Draw, LabelledBy, Layout, draw_at, is_location, permuted_stack
from ..kernels import Ints, Mask
from ..method import Relabeller, label_stack, labelled_by
from ..streaming.robust import Robust
from .labelling.labellers import Block, Labeller
from .plan import Plan
from .roles import Role
from .sample import keys_of

PRIMING_DRAWS = 200


class View:
    """What a method sees of the draws: some parameters, and any allocations or probabilities.

    Parameters
    ----------
    names
        The variables that it is to see. By default those that decide the main set of labels.
    compares_parameters
        If not, values that are not finite are made so. They only order empty components.
    """

    def __init__(self, plan: Plan, names: Sequence[str] | None, compares_parameters: bool) -> None:
        said, roles = plan.said, [role for role in plan.roles if role.labels == plan.main]
        self.k, self._is_strict = plan.ks[plan.main], compares_parameters
        labels = [role for role in roles if role.values == "labels" and not role.axes]
        labels = [role for role in labels if role.names[0] not in said.followers]
        labels.sort(key=lambda r: said.z.index(r.names[0]) if r.names[0] in said.z else len(said.z))
        self._z, self._probs, self._log_probs = next(iter(labels), None), said.probs, said.log_probs
        known = {_key(role): role for role in roles if role.only_moves}
        if names is None:
            self._params = {_key(role): role for role in said.deciding(roles)}
        else:
            self._params = {name: known.get(name, Role((name,), plan.main)) for name in names}
        if lacking := [
            n for r in self._params.values() for n in r.names if n not in plan.sample.arrays
        ]:
            raise InputError(f"The relabeller expects {listed(lacking)}, which these draws lack.")
        shapes = {
            name: role.block(plan.sample.arrays).shape[1:] for name, role in self._params.items()
        }
        self.layout = Layout(
            shapes, {name: role.axes for name, role in self._params.items()}, self.k
        )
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


def _key(role: Role) -> str:
    """Return the name under which a method sees a variable, such as "mu" for mu1 and mu2."""
    return role.name if role.family and is_location(role.name) else "/".join(role.names)


class ChosenLabeller(Labeller):
    """A `Labeller` of the main set of labels, which may want to see draws before it starts."""

    def prepare(self, blocks: Iterable[Block]) -> None:
        """Look at as many of the usable draws as it needs."""

    def is_dropped(self, block: Block) -> Mask:
        """Tell which draws it leaves out of the estimates."""
        return np.zeros(len(block.draw), bool)


MakeLabeller = Callable[[Plan], ChosenLabeller]


class Streaming(ChosenLabeller):
    """One that hands each draw to a relabeller."""

    def __init__(
        self, relabeller: Relabeller, view: View, deciding: Sequence[str], priming: int = 0
    ) -> None:
        """Let it first see `priming` draws of the first chain, so that its labels settle."""
        self.method, self.deciding = labelled_by(relabeller), list(deciding)
        self._relabeller, self._view, self._priming = relabeller, view, priming
        self._primed: Relabeller | None = None

    def prepare(self, blocks: Iterable[Block]) -> None:
        """Prime the relabeller, if that was asked for."""
        wanted = self._priming
        for block in blocks if wanted else ():
            if len(rows := np.flatnonzero(block.chain == 0)[:wanted]):
                wanted -= len(self.label(block.take(rows)))
            if not wanted:
                break
        self._primed = deepcopy(self._relabeller) if self._priming else None

    def label(self, block: Block) -> Ints:
        """Return (draws, k)."""
        return _labelled(self._relabeller, self._view, block)

    def peek(self, block: Block) -> Ints:
        """Return (draws, k), from a copy that may learn what it likes."""
        return _labelled(deepcopy(self._primed or self._relabeller), self._view, block)


class Batch(ChosenLabeller):
    """One that reads all draws first, and then hands out their labels."""

    def __init__(
        self, label: Callable[[Draw], Labelling], view: View, deciding: Sequence[str], name: str
    ) -> None:
        self.method, self.deciding, self._label, self._view = (
            LabelledBy(name),
            list(deciding),
            label,
            view,
        )

    def prepare(self, blocks: Iterable[Block]) -> None:
        """Label all usable draws, chain after chain."""
        if not (blocks := list(blocks)):
            raise InputError("All draws were dropped.")
        chain, draw = (
            np.concatenate([getattr(b, part) for b in blocks]) for part in ("chain", "draw")
        )
        order = np.lexsort([draw, chain])
        arrays = {n: np.concatenate([b.arrays[n] for b in blocks])[order] for n in blocks[0].arrays}
        self._keys = keys_of(chain, draw)[order]
        whole = Block(arrays, chain[order], draw[order], str)
        self.result = self._label(self._view.stack(whole))
        # Warm-up is no part of the batch, so it follows the relabelled draws by their parameters.
        self._follower = follower_of(self._view, whole, self.result.permutations)

    def label(self, block: Block) -> Ints:
        """Return (draws, k)."""
        return self.result.permutations[self._rows(block)]

    def peek(self, block: Block) -> Ints:
        """Return (draws, k), also for draws of the warm-up."""
        if (block.draw >= 0).all():
            return self.label(block)
        return _labelled(deepcopy(self._follower), self._view, block)

    def is_dropped(self, block: Block) -> Mask:
        """Tell which draws the method leaves out of the estimates."""
        dropped = self.result.dropped
        return super().is_dropped(block) if dropped is None else dropped[self._rows(block)]

    def _rows(self, block: Block) -> Ints:
        return np.searchsorted(self._keys, keys_of(block.chain, block.draw)).clip(
            max=len(self._keys) - 1
        )


class Recorded(ChosenLabeller):
    """One whose labels a relabeller has given already."""

    def __init__(self, method: LabelledBy) -> None:
        self.method, self.deciding = method, list[str]()
        self._permutations: dict[int, list[Ints]] = defaultdict(list)

    def add(self, chain: int, permutation: Ints) -> None:
        """Note the checked permutation of a chain's next draw."""
        self._permutations[chain].append(permutation)

    def label(self, block: Block) -> Ints:
        """Return (draws, k)."""
        places = zip(block.chain.tolist(), block.draw.tolist(), strict=True)
        return np.array([self._permutations[chain][draw] for chain, draw in places])

    peek = label


def follower_of(view: View, block: Block, permutations: Ints) -> Robust:
    """Return a relabeller that gives other draws the labels that these have once permuted."""
    rows = np.arange(0, len(permutations), -(-len(permutations) // PRIMING_DRAWS))
    done = permuted_stack(Draw(dict(view.stack(block.take(rows)))), view.layout, permutations[rows])
    return Robust(
        reference=[draw_at(done, (row,)) for row in range(len(rows))], axes=view.layout.axes
    )


def _labelled(relabeller: Relabeller, view: View, block: Block) -> Ints:
    return label_stack(relabeller, view.stack(block), (len(block.chain),), view.k, block.place)
