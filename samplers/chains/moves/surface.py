"""The posterior as the tuning sees it from Python: heights, ascents and normal approximations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from online_relabel.kernels import Floats, Ints, entry_point, floats, ints, specialised
from online_relabel.method.signatures import ECM_STEP

from ...models import DENSITY, OFFSET_SD, TO_POINT, Sweeper
from .atlas import Tuning, new_moves
from .schedule import MOVE, move_for

_SWEEPS, _NEWTON_STEPS, _HALVINGS = 24, 25, 8
_DIFFERENCE = 1e-3  # of a sweep's step
_FLATTEST = 2.0  # a curvature in those units, times n: no sd is much beyond one observation's
_AT_THE_TOP = 0.1  # twice the height that is left to gain


class HaltedError(Exception):
    """The run has been told to stop."""


class Peak(NamedTuple):
    """A peak, and Laplace's approximation there."""

    values: Floats
    point: Floats
    height: float
    factor: Floats  # of the covariance; first come the directions in which sweeps are slowest
    sweep_steps: Floats  # (k, width): how far a sweep moves each coordinate
    is_reached: bool

    @property
    def log_volume(self) -> float:
        """The factor's log determinant."""
        return float(np.linalg.slogdet(self.factor)[1])

    @property
    def slowness(self) -> Floats:
        """The sweeps that it takes to cross each of the factor's directions."""
        return ((self.factor / self.sweep_steps.reshape(-1, 1)) ** 2).sum(axis=0)  # type: ignore[no-any-return]

    @property
    def log_mass(self) -> float:
        """But for a constant."""
        return self.height + self.log_volume

    @property
    def sds(self) -> Floats:
        """(k, width)."""
        return np.sqrt((self.factor**2).sum(axis=1)).reshape(self.point.shape)  # type: ignore[no-any-return]


class Surface:
    """One thread's access to a model. It raises `HaltedError` once `halt` is set."""

    def __init__(self, model: Sweeper, rng: np.random.Generator, halt: Ints) -> None:
        self.model, self.rng, self.data, self._halt = model, rng, model.new_data(), halt
        self._shape, self._z = (model.layout.k, model.point_width), ints(model.n)
        self._ecm_step = entry_point(model.family.ecm_step, ECM_STEP.signature)
        self._marginal = model.family.marginal

    def check_halt(self) -> None:
        """Stop if told to."""
        if self._halt[0]:
            raise HaltedError

    def point_of(self, values: Floats) -> Floats:
        """Return (k, width)."""
        point = np.empty(self._shape)
        entry_point(self._marginal.to_point, TO_POINT.signature)(self.data, values, point)
        return point

    def at(self, point: Floats, like: Floats) -> tuple[float, Floats, Floats]:
        """Return the height, the gradient and the values, which take the rest from `like`."""
        self.check_halt()
        values, gradient = like.copy(), floats(*self._shape)
        density = entry_point(self._marginal.density, DENSITY.signature)
        return density(self.data, point, values, gradient), gradient, values

    def moving(self, tuning: Tuning, values: Floats) -> Iterator[float]:
        """Move `values` again and again, and yield each chance. The tuning may change meanwhile."""
        move = move_for(tuning)
        moves, run = new_moves(self.model, tuning), specialised(move, MOVE.signature)
        while True:
            self.check_halt()
            yield run(moves, self.data, values, self.rng)
            run = entry_point(move, MOVE.signature)  # all that it calls is compiled by now

    def labels(self, values: Floats) -> Ints:
        """Draw the allocations."""
        self.model.family.draw_allocations(self.data, values, self.rng, self._z)
        return self._z.copy()

    def fitted(self, values: Floats, component: int, observations: Floats) -> Floats:
        """Return the coordinates of a component once it is fitted to just these observations."""
        part, values = self.model.new_data(observations), values.copy()
        values[: self._shape[0]] = np.arange(self._shape[0]) == component
        for _ in range(2):
            self._ecm_step(part, values, values.copy())
        return self.point_of(values)[component]  # type: ignore[no-any-return]

    def swept(self, start: Floats, sweeps: int = 1) -> Floats:
        """Return the values after some sweeps."""
        family, values = self.model.family, start.copy()
        for _ in range(sweeps):
            self.check_halt()
            family.draw_allocations(self.data, values, self.rng, self._z)
            family.draw_parameters(self.data, values, self.rng)
        return values

    def ascended(self, start: Floats, steps: int) -> Floats:
        """Return the values after some ECM steps."""
        values, scales = start.copy(), np.empty_like(start)
        for _ in range(steps):
            self.check_halt()
            self._ecm_step(self.data, values, scales)
        return values

    def climbed(self, values: Floats, steps: int) -> tuple[float, Floats]:
        """Return the height too. No weight is left to vanish."""
        values, weights = self.ascended(values, steps), slice(self._shape[0])
        values[weights] = values[weights].clip(0.1 / self.model.n)
        height, _, values = self.at(self.point_of(values), values)
        return height, values

    def mode_near(self, values: Floats) -> Peak | None:
        """Climb by Newton's method, since ECM steps crawl where sweeps do."""
        steps, point = self._sweep_steps(values), self.point_of(values)
        height, gradient, values = self.at(point, values)
        for _ in range(_NEWTON_STEPS):
            if not (root := self._root_of_covariance(point, values, gradient, steps)).size:
                return None
            scores = gradient.ravel() @ root
            if is_reached := bool(scores @ scores < _AT_THE_TOP):
                break
            for halvings in range(_HALVINGS):
                trial = point + (root @ scores).reshape(point.shape) / 3**halvings
                if (found := self.at(trial, values))[0] > height:
                    point, (height, gradient, values) = trial, found
                    break
            else:
                break
        return Peak(values, point, height, root, steps, is_reached)

    def _root_of_covariance(
        self, point: Floats, values: Floats, gradient: Floats, steps: Floats
    ) -> Floats:
        """Return R with R Rᵀ the inverse curvature, or nothing. Upward curves count as down."""
        units, rows = steps.ravel(), []
        for shift in np.diag(_DIFFERENCE * units):
            height, shifted, _ = self.at(point + shift.reshape(point.shape), values)
            rows.append((gradient - shifted).ravel() if np.isfinite(height) else np.nan * units)
        curvature = np.array(rows) * units / _DIFFERENCE
        if not np.isfinite(curvature).all():
            return np.empty(0)
        sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
        sizes = np.abs(sizes).clip(_FLATTEST / max(self.model.n, 20))
        return (units[:, None] * directions / np.sqrt(sizes))[:, sizes.argsort()]  # type: ignore[no-any-return]

    def _sweep_steps(self, start: Floats) -> Floats:
        """Return the sds of single sweeps from one point."""
        steps = np.std([self.point_of(self.swept(start)) for _ in range(_SWEEPS)], axis=0)
        steps[:, 0] = np.hypot(steps[:, 0], OFFSET_SD / 10)
        return steps + 1e-300  # type: ignore[no-any-return]
