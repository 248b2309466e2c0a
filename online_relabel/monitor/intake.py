"""What a monitor takes from each draw. The first draw settles it."""

from collections.abc import Mapping

import numpy as np

from .. import checks
from ..checks import InputError, listed
from ..draws import (
    LOG_POSTERIOR_NAMES,
    UNKNOWN_METHOD,
    Axes,
    Components,
    Draw,
    Origin,
    Packing,
    RecordForm,
    Shapes,
    components_of,
    guessed_layout,
    labels_used,
    shapes_of,
)
from ..kernels import Array, Floats
from ..symmetry import KnownRoles, is_bookkeeping
from .classification import Classification
from .likelihoods import checked_log_likelihood
from .waiting import Columns


class Intake:
    """What is estimated of draws like `example`.

    It comes from `source`, a draw or a stack of draws, which may know their relabeller.

    Attributes
    ----------
    packing
        Of the values that are estimated.
    n
        The number of observations whose allocations are counted, if there are any.
    classification
        What stands in for the components' parameters, if the draws have only allocations.
    roles
        How the variables follow the labels, if a relabeller or the user has said so.
    terms
        The number of log likelihoods that come with each draw, or 0.
    first_draw, derived
        A copy of the example with its labels, and the shapes of the derived quantities.
    """

    def __init__(self, example: Draw, source: Draw, axes: Axes, derived: Shapes) -> None:
        origin, self.packing = source.origin, Packing(shapes_of(example.arrays))
        self.method = origin.method if origin else UNKNOWN_METHOD
        self._left_out = set[str]()
        self.n: int | None = None
        self.classification: Classification | None = None
        if origin and not _describes(origin, self.packing):
            origin = None
        self.roles = KnownRoles.from_json(origin.roles) if origin and origin.roles else None
        if origin and origin.watched:
            self.packing, self.components = origin.watched
            self._left_out = example.keys() - self.packing.shapes.keys()
        else:
            k = None if source.permutation is None else np.shape(source.permutation)[-1]
            layout = origin.layout if origin else guessed_layout(example.arrays, axes, k)
            self.components = components_of(self.packing, layout.axes, layout.k) if layout else None
            if layout and (origin or k or axes):  # a mere guess may take items for components
                self.roles = KnownRoles.declared_by(layout)
        if example.z is not None:
            self._expect_allocations(example, origin, is_k_known=source.permutation is not None)
        if clashing := [name for name in derived if name in self.packing.shapes]:
            raise InputError(f"derived= has {listed(clashing)}, as the draw does. Rename it.")
        self.packing = Packing({**self.packing.shapes, **derived})
        self.keeps_labels = source.signs is None
        self.first_draw, self.derived = _with_labels(example, source), dict(derived)
        self.terms = 0

    @property
    def bookkeeping(self) -> list[str]:
        """The sampler's own diagnostics and counters, if the draws have anything else.

        The log posterior is not among them, since chains must agree on it.
        """
        names = [name for name in self.packing.shapes if name not in LOG_POSTERIOR_NAMES]
        own = [name for name in names if is_bookkeeping(name) and name not in self.derived]
        own = [name for name in own if not self.packing.shapes[name]]
        return own if len(own) < len(names) else []

    def _expect_allocations(self, example: Draw, origin: Origin | None, is_k_known: bool) -> None:
        z = example.z
        if self.components is None and not example.arrays:
            self.components = Components(labels_used(z), [])
        if self.components is None:
            return
        k = self.components.k
        if is_k_known or np.isin(z, range(k)).all():
            self.n = z.size
        has_only_labels = not self.components.grids and (origin or not example.arrays)
        if z.size and has_only_labels:
            given = origin and origin.yardstick
            yardstick = checks.labels("z", z, k).ravel() if given is None else given
            # One class more than the yardstick has, for any new labels.
            self.classification = Classification(yardstick, int(yardstick.max()) + 2)
            self.packing = Packing(self.packing.shapes | self.classification.shapes)

    def arrays(
        self, draws: Draw, derived: Mapping[str, Array], leading: tuple[int, ...]
    ) -> Mapping[str, Array]:
        """Return the values to estimate, of a draw or of a stack with these leading axes."""
        arrays, classification = draws.arrays, self.classification
        if derived.keys() != self.derived.keys():
            raise InputError(
                f"derived= has {listed(derived)}, but the first draw came with "
                f"{listed(sorted(self.derived))}. Give every draw the same ones."
            )
        if self._left_out:
            arrays = {name: x for name, x in arrays.items() if name not in self._left_out}
        if derived:
            arrays = {**arrays, **derived}
        if classification is None:
            return arrays
        n = len(classification.yardstick)
        if draws.z is None or draws.z.size != n * np.prod(leading):
            raise InputError(f"Like the first, each draw needs z for {n} observations.")
        z = checks.labels("z", draws.z, checks.MOST_COMPONENTS)
        return arrays | classification(z.reshape(*leading, n))

    def log_likelihood(self, given: object, leading: tuple[int, ...]) -> Floats | None:
        """Return the checked log likelihoods of a draw or a stack, if the first draw had any."""
        if (given is None) == bool(self.terms):
            raise InputError(
                f"The first draw came {'with' if self.terms else 'without'} log_likelihood=. Give "
                "it with every draw or with none."
            )
        return checked_log_likelihood(given, leading, self.terms) if self.terms else None

    def columns_in(self, form: RecordForm) -> Columns | None:
        """Return where its parts stand in the records of draws that it has taken, if they do."""
        if self.classification or self.terms or self.derived:
            return None
        if not self.components or self.components.k != form.k:
            return None
        size, z, first = form.packing.size, None, 0
        if form.allocations is not None:
            name, first = form.allocations
            z = form.packing.spans[name]
        values = form.places_of(self.packing.shapes)
        return Columns(size + form.k, values, slice(size, None), z, first)

    def require_comparable(self, other: "Intake") -> None:
        """Refuse another monitor's intake, unless its values mean the same as these."""
        ours, theirs = self.classification, other.classification
        if ours and theirs and not np.array_equal(ours.yardstick, theirs.yardstick):
            raise InputError(
                "The monitors hold their allocations against different reference labels. Give "
                "the relabellers of both the same reference=."
            )
        if self.terms != other.terms:
            raise InputError(
                f"The monitors have log likelihoods of {self.terms:,} and of {other.terms:,} "
                "observations. Give both log_likelihood= for the same data, or neither."
            )
        if self.packing.shapes != other.packing.shapes:
            raise InputError(
                f"The monitors have different parameters: {listed(self.packing.shapes.items())} "
                f"and {listed(other.packing.shapes.items())}."
            )


def _describes(origin: Origin, packing: Packing) -> bool:
    """Tell whether a draw still has the variables that its relabeller gave it."""
    if origin.watched:
        return origin.watched.packing.shapes.items() <= packing.shapes.items()
    return origin.layout.shapes == packing.shapes


def _with_labels(example: Draw, source: Draw) -> Draw:
    """Return a copy of a source's first draw, with its permutation and signs."""
    arrays = {name: np.copy(array) for name, array in example.arrays.items()}
    draw = Draw(arrays, None if example.z is None else np.copy(example.z))
    for part in "permutation", "signs":
        if (labels := getattr(source, part)) is not None:
            setattr(draw, part, np.reshape(labels, (-1, np.shape(labels)[-1]))[0].copy())
    return draw
