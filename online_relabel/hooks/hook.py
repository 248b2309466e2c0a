"""The one object that a user's own loop needs."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from ..aligning import Names, about_roles, names_in, request_of
from ..checks import InputError, chain_number, one_of, whole_number
from ..draws import Axes, Draw, DrawLike, chains_and_draws, draw_at, parts_of
from ..finding import Finding
from ..kernels import Ints
from ..locking import Lock, one_at_a_time
from ..method import Relabeller, require_relabeller
from ..monitor import (
    KEEP,
    Comparison,
    Monitor,
    Report,
    SampledEstimates,
    Totals,
    format_rhat,
    warnings_of,
)
from ..progress import Progress
from ..store import PathLike, Store, metadata
from ..warning import users_level, warn
from .checkpoints import Checkpoints
from .course import Course
from .density import LogDensity, UsersDensity
from .evidence import in_turns
from .inputs import DrawVariables, InputReader
from .learning import Options
from .outlet import Derived, LogLikelihood, Outlet
from .own_method import UsersMethod
from .snapshot import Snapshot

_SHOWING_SHARE = 0.02  # of the run's time, at most, goes to the diagnostics on the progress line
_NEEDS_A_FOLDER = (
    '{} needs a folder of the hook\'s own, as in Hook(store="run.zarr"). To store next to no draws '
    "there, add a large thin=."
)
_UNREAD = (
    "This hook has gone back to a checkpoint, but nothing has read hook.saved. If your loop has "
    "started from its beginning, its burn-in is being counted. Go on from the state in hook.saved."
)


@one_at_a_time(but=("update",))
class Hook(SampledEstimates):
    """Relabel, monitor and store the draws of your own sampler, in constant memory.

    It needs no description of the model. The later half of the burn-in shows how each variable
    follows the labels, and the first chain's labels are kept. If a later draw switches in a way
    that has not been seen, the hook holds a bounded number of draws back, learns from them,
    and only then counts them. `mean`, `rhat`, `trusted` and the rest are as on `Monitor`, and
    cover the draws that are held back too.

    Parameters
    ----------
    chains : int
        The number of chains. They may be fed in any order.
    burn_in : int
        The draws of each chain that are neither counted nor stored. With fewer than 50, the first
        draws after them are held back until they can show their labels.
    relabeller : Relabeller, optional
        The method that gives each draw its permutation, such as ``YaoLi(model=model)``. It is
        copied, and finds its reference from the burn-in. By default it is `Robust`.
    names : list of str, optional
        A name for each slot, if a draw is one flat vector. Slots make up variables as a file's
        columns do: ``"mu[1]"`` and ``"mu[2]"`` become ``mu``. A relabelled draw's ``params`` is
        flat again.
    log_density : callable, optional
        The log posterior of a draw, up to a constant. The hook keeps the roles under which a swap
        leaves it unchanged. They are then proved, even by one chain that has never switched. It is
        called only while the hook learns.
    derived : callable, optional
        A function of a relabelled draw that returns a dict of further quantities to estimate, such
        as a difference of two means. They are not stored. Like `log_density`, it gets a flat or
        nested draw in the form in which draws are given.
    log_likelihood : callable, optional
        A function of a relabelled draw, called like `derived`, that returns each observation's log
        likelihood, for `waic`. The allocations must be summed out: given z, WAIC chooses too many
        components.
    keep : int
        As for `Monitor`: at most this many evenly spaced draws of each chain stay in memory.
    store : str, path-like or Store, optional
        A new folder for the relabelled draws, or a `Store` of your own, which is left open.
    resume : bool
        Go back to the last `checkpoint` in the folder `store`, whose state is then `saved`. The
        draws that were stored after it are dropped. A folder that does not exist starts a new run.
    thin : int
        Only every `thin`-th draw is stored. Estimates use every draw regardless.
    progress : bool
        Whether to show the draws so far, R-hat and the effective sample size on stderr.
    order, params, axes, z, probs, log_probs, siblings, complement, on, signs
        As for `align`. They are for what the draws cannot settle.

    Warns
    -----
    RelabelWarning
        Once for each variable that is stale or in doubt.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> with Hook(chains=2, burn_in=100) as hook:
    ...     for step in range(300):
    ...         for chain, (mu, p) in enumerate([([-2, 3], 0.3), ([3, -2], 0.7)]):
    ...             state = {"mu": rng.normal(mu, 0.1), "p": rng.normal(p, 0.01)}
    ...             out = hook.update(state, chain=chain)
    >>> hook.mean["mu"].round(1), hook.roles["p"], hook.trusted
    (array([-2.,  3.]), 'turned to 1 − p where the labels swap', True)
    """

    def __init__(
        self,
        chains: int = 1,
        burn_in: int = 0,
        *,
        relabeller: Relabeller | None = None,
        names: Iterable[str] | None = None,
        log_density: LogDensity | None = None,
        derived: Derived | None = None,
        log_likelihood: LogLikelihood | None = None,
        keep: int = KEEP,
        store: PathLike | Store | None = None,
        resume: bool = False,
        thin: int = 1,
        progress: bool = False,
        order: Literal["keep", "location"] = "keep",
        params: Names = None,
        axes: Axes | None = None,
        z: Names = None,
        probs: str | None = None,
        log_probs: str | None = None,
        siblings: Iterable[Any] | None = None,
        complement: Names = None,
        on: Names = None,
        signs: Names = None,
    ) -> None:
        self._chains = whole_number("chains", chains, least=1)
        self._burn_in = whole_number("burn_in", burn_in, least=0)
        thin, monitor = whole_number("thin", thin, least=1), Monitor(self._chains, keep=keep)
        one_of("order", order, ("keep", "location"))
        if relabeller is not None:
            require_relabeller(relabeller)
        for name, function in (
            ("log_density", log_density),
            ("derived", derived),
            ("log_likelihood", log_likelihood),
        ):
            if not (function is None or callable(function)):
                raise InputError(f"{name} must be a function of a draw, not {function!r}.")
        request = replace(
            request_of(params, axes, z, probs, log_probs, siblings, complement),
            on=names_in(on),
            signs=names_in(signs),
            order=order,
            has_own_method=relabeller is not None,
        )
        method = None if relabeller is None else partial(UsersMethod, relabeller)
        self._options = Options(request, method, log_density)
        names = list(names) if isinstance(names, Iterator) else names
        self._reader, self._lone_reader = InputReader(self._chains, names), InputReader(1, names)
        settings = {
            "burn_in": self._burn_in,
            "thin": thin,
            "keep": int(keep),
            "names": None if names is None else list(map(str, names)),
            "relabeller": None if relabeller is None else type(relabeller).__name__,
            "derived": derived is not None,
            "log_likelihood": log_likelihood is not None,
        }
        self._checkpoints = _checkpoints_in(store, self._chains, settings, resume)
        opened = self._checkpoints.store if self._checkpoints else store
        assert isinstance(opened, Store | None)
        self._outlet = Outlet(monitor, opened, thin, derived, log_likelihood)
        self._course: Course | None = None  # from the first draw on
        self._reading: Snapshot | None = None  # until the next draw
        self._refusal = ""  # why it takes no more draws
        self._told: object = None  # the lesson whose findings have been warned of
        self._warned: set[str] = set()
        self._progress = Progress(None, 0, shown=True) if progress else None
        self._show_at, self.lock = 0.0, Lock()
        if self._checkpoints is not None:
            self._resume(self._checkpoints)

    @property
    def totals(self) -> Totals:  # type: ignore[override]
        """The totals of all draws after the burn-in, for the library's own use."""
        return self._read().totals

    @property
    def roles(self) -> dict[str, str]:
        """What is done with each variable, in words. It is empty during the burn-in."""
        return self._read().roles

    @property
    def stale(self) -> list[str]:
        """The variables that depend on the labels, but have not been made right."""
        faults = [each for each in self._read().findings if each.kind in ("stale", "revised")]
        return list(dict.fromkeys(name for each in faults for name in each.names))

    @property
    def relabeller(self) -> Relabeller | None:
        """The hook's copy of the relabeller that it was given, once that has started."""
        lesson = self._course.lesson if self._course else None
        return lesson.method.relabeller if lesson and lesson.method else None

    @property
    def saved(self) -> Any:
        """A copy of the state that the last `checkpoint` was given, or None if there is none."""
        return self._checkpoints.state() if self._checkpoints else None

    def update(self, draw: DrawLike, chain: int | Literal["all"] | None = None) -> Draw | None:
        """Take the next state of one chain, or of all.

        Parameters
        ----------
        draw : Draw, mapping of str to array_like, or array_like
            The chain's current state. It is not changed, and may be overwritten afterwards.
        chain : int or "all"
            From 0 to ``chains - 1``; it may be left out if there is one chain. With ``"all"``,
            each array's first axis runs over the chains.

        Returns
        -------
        Draw or None
            The relabelled copy. It is None during the burn-in, and while draws are held back.

        Raises
        ------
        InputError
            If the draw cannot be used. The hook is then as it was before.
        """
        with self.lock:
            course = self._course
            if type(draw) is dict and course is not None and not self._refusal:
                nth = 0 if chain is None and self._chains == 1 else chain
                self._reading = None
                if type(nth) is int and (out := course.take_plain(draw, nth)) is not False:
                    if self._progress is not None:
                        self._tell(course)
                    return out
            return self._take_draw(draw, chain)

    def _take_draw(self, draw: DrawLike, chain: int | Literal["all"] | None) -> Draw | None:
        known = self._course.variables if self._course else None
        if type(chain) is not int:
            if isinstance(chain, str) and chain == "all":
                return self._take_chunk(self._reader.one_step(draw, known))
            chain = self._only_chain() if chain is None else chain
        nth, given = chain_number(chain, self._chains), self._reader.one_draw(draw, known)
        course = self._course_for(given)
        arrays = course.variables.of_draw(given, 2 * course.numbers[nth] >= -self._burn_in - 1)
        self._course, self._reading = course, None
        out = course.take_one(arrays, nth)
        self._tell(course)
        return out

    def extend(self, chunk: Any, draws_first: bool = False, chain: int | None = None) -> None:
        """Take the next draws of every chain, or of one, in compiled code.

        The result is that of calling `update` on the first draw of each chain, then on the second,
        and so on. A chunk may reach across the end of the burn-in.

        Parameters
        ----------
        chunk : mapping, Draw, array_like, or xarray or ArviZ object
            Arrays of shape ``(chain, draw, ...)``.
        draws_first : bool
            Whether they have the shape ``(draw, chain, ...)`` instead, as emcee's do.
        chain : int, optional
            The one chain that the chunk holds. Its arrays are then ``(1, draw, ...)``.

        Raises
        ------
        InputError
            If a draw cannot be used. The hook is then as it was before.

        Examples
        --------
        >>> mu = np.random.default_rng(1).normal([[[0, 5, 9]], [[9, 0, 5]]], 0.1, (2, 300, 3))
        >>> hook = Hook(chains=2, burn_in=100)
        >>> hook.extend({"mu": mu})
        >>> hook.counts, hook.mean["mu"].round().astype(int)
        (array([200, 200]), array([0, 5, 9]))
        """
        if chain is None:
            self._take_chunk(self._reader.one_chunk(chunk, draws_first))
        else:
            self._take_stretch(chunk, draws_first, chain_number(chain, self._chains))

    def checkpoint(self, state: Any) -> None:
        """Save your loop's state with the hook's own, in one step that a kill cannot split.

        It works during the burn-in too. The hook must have been given a folder as `store`.

        Parameters
        ----------
        state
            All that your loop needs to make the draw after the last that the hook has taken. It
            may nest dicts, lists, tuples, arrays, numbers, text and NumPy's generators.

        Raises
        ------
        InputError
            If the state holds anything else.
        OSError
            If the disk is full. In both cases the last checkpoint is still good.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     with Hook(burn_in=100, store=f"{folder}/run.zarr") as hook:
        ...         hook.update({"mu": [-2.0, 3.0]})
        ...         hook.checkpoint({"step": 1})
        ...     with Hook(burn_in=100, store=f"{folder}/run.zarr", resume=True) as hook:
        ...         hook.saved
        {'step': 1}
        """
        if self._refusal:
            raise InputError(self._refusal)
        if self._checkpoints is None:
            raise InputError(_NEEDS_A_FOLDER.format("A checkpoint"))
        if self._course is not None:  # the run may never get to close its store
            self._outlet.findings.last = tuple(self._course.findings())
        self._checkpoints.save(self._course, state)

    def after(self, draws: int) -> Monitor:
        """Return a monitor without each chain's first so many draws after the burn-in.

        It is as from `Monitor.after`, and keeps the hook's findings. The hook is not changed.
        """
        return self._read().as_monitor().after(draws)

    def without(self, chains: int | Iterable[int]) -> Monitor:
        """Return a monitor without some chains, such as `odd_chains`.

        It is as from `Monitor.without`, and keeps the hook's findings. The hook is not changed.
        """
        return self._read().as_monitor().without(chains)

    def close(self) -> None:
        """Count and store any draws that are held back, and close the store.

        The hook can still be read. If the store cannot be written to, it stays open.
        """
        if self._refusal:
            return
        if (course := self._course) is not None:
            self._reading = None
            course.settle()
            self._outlet.findings.last = tuple(course.findings())
            self._store_verdict()
        if self._progress is not None:
            self._show(self._progress)
            self._progress.close()
        if (store := self._outlet.store) is not None:
            store.close() if self._checkpoints else store.flush()
        self._refusal = "This hook is closed. Make a new one."
        self._warn(self._outlet.findings.last)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        try:
            self.close()
        finally:
            if self._checkpoints and self._outlet.store is not None:
                self._outlet.store.__exit__(*details)

    def __repr__(self) -> str:
        return f"<Hook: {self._lengths()}>"

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {
            "_reading": None,
            "_compared": None,
            "_progress": None,
        }
        if self._outlet.store is not None and not self._refusal:
            state["_refusal"] = (
                "This is a copy of a hook that writes to a store. It can be read, but only the "
                "original can take draws."
            )
        return state

    def _resume(self, checkpoints: Checkpoints) -> None:
        saved, store, checkpoints.saved_course = checkpoints.saved_course, checkpoints.store, None
        if saved is None or store is None:
            return
        try:
            with metadata.refusing_damage(checkpoints.path):
                course = self._new_course(self._reader.variables_from(saved["variables"]))
                course.restore(saved)
            self._course = course
            self._outlet.findings.last = tuple(course.findings())
            store.follow(self._outlet.findings)
        except BaseException:
            store.close()
            raise

    def _store_verdict(self) -> None:
        """Have the store keep any doubt that its own draws may not show."""
        store, told = self._outlet.store, self._outlet.findings.last
        if store is not None and self._outlet.stores_less and (verdict := self.verdict):
            store.keep_verdict(x for x in verdict.findings if x.withholds_trust and x not in told)

    def _only_chain(self) -> int:
        if self._chains > 1:
            raise InputError(
                f"This hook has {self._chains} chains, so say which one the draw is of, as in "
                'update(draw, chain=0). For a state of every chain, say chain="all".'
            )
        return 0

    def _course_for(self, draw: Draw) -> Course:
        """Return the course. For a first draw it is new, and not yet kept."""
        if self._refusal:
            raise InputError(self._refusal)
        if self._checkpoints and self._checkpoints.is_unread:
            self._checkpoints.is_unread = False
            warn(_UNREAD, stacklevel=users_level())
        if self._course is not None:
            self._course.variables.recognise(draw)
            return self._course
        variables = DrawVariables(draw)
        if (function := self._options.log_density) is not None:  # so that a mistake fails early
            UsersDensity(function, variables).of_real_draw(parts_of(draw))
        return self._new_course(variables)

    def _new_course(self, variables: DrawVariables) -> Course:
        course = Course(variables, self._options, self._outlet, self._burn_in)
        has_only_allocations = variables.packing.shapes.keys() <= set(variables.beside)
        if self._checkpoints and self._checkpoints.store and has_only_allocations:
            self._checkpoints.store.keep_allocations()
        return course

    def _take_stretch(self, given: Any, draws_first: bool, chain: int) -> None:
        try:
            chunk = self._lone_reader.one_chunk(given, draws_first)
        except InputError as error:
            raise InputError(f"With chain=, the arrays must be (1, draw, ...). {error}") from None
        course = self._course_for(draw_at(chunk, (0, 0)))
        first = np.array([course.numbers[chain]])
        numbers = np.add.outer(first, np.arange(chains_and_draws(parts_of(chunk))[1]))
        draws = in_turns(course.variables.of_chunk(chunk, 2 * numbers >= -self._burn_in - 1), first)
        self._course, self._reading = course, None
        course.take(draws._replace(chain=draws.chain + chain))
        self._tell(course)

    def _take_chunk(self, chunk: Draw) -> Draw | None:
        length = chains_and_draws(parts_of(chunk))[1]
        course = self._course_for(draw_at(chunk, (0, 0)))
        numbers = np.add.outer(course.numbers, np.arange(length))
        arrays = course.variables.of_chunk(chunk, 2 * numbers >= -self._burn_in - 1)
        self._course, self._reading = course, None
        out = course.take_chunk(arrays)
        self._tell(course)
        return out

    def _tell(self, course: Course) -> None:
        """Show the progress, and warn of what a new lesson has brought to light."""
        if self._progress is not None and time.monotonic() >= self._show_at:
            self._show(self._progress)
        if course.lesson is not self._told:
            self._told = course.lesson
            self._outlet.findings.last = tuple(course.known_findings())
            self._warn(self._outlet.findings.last)

    def _warn(self, findings: Iterable[Finding]) -> None:
        for message in warnings_of(findings):
            if message not in self._warned:
                self._warned.add(message)
                warn(message, stacklevel=users_level())

    def _show(self, progress: Progress) -> None:
        """Show the counted draws alone, since settling those that are held takes time."""
        start, monitor = time.monotonic(), self._outlet.monitor
        done = self._burn_in + max(self._course.numbers) if self._course else 0
        if monitor.counts.any():
            rhat = (
                monitor.max_rhat if np.count_nonzero(monitor.counts) > 1 else monitor.max_split_rhat
            )
            progress.show(
                "sampling", done, f"R-hat {format_rhat(rhat)}, ESS {monitor.min_ess:,.0f}"
            )
        else:
            progress.show("burn-in" if done <= self._burn_in else "sampling", done)
        now = time.monotonic()
        self._show_at = now + max(progress.interval, (now - start) / _SHOWING_SHARE)

    def _read(self) -> Snapshot:
        if self._reading is None:
            self._reading = Snapshot(self._course, self._outlet)
        return self._reading

    def _findings(self, comparison: Comparison) -> list[Finding]:
        # The values that the totals ignore are stale or are labels, and no bookkeeping.
        others = [each for each in super()._findings(comparison) if each.kind != "bookkeeping"]
        return [*self._read().findings, *others]

    def _shown(self) -> Ints:
        return self._read().estimated

    def _details(self, comparison: Comparison) -> list[str]:
        roles = {name: role for name, role in self.roles.items() if role != "stale"}
        return [*super()._details(comparison), *about_roles(roles)]

    def _report(self) -> Report:
        if self._course is not None and not self.totals.counts.any():
            return Report(f"No draws yet: the burn-in of {self._burn_in:,} is not over.")
        return super()._report()


def _checkpoints_in(
    store: PathLike | Store | None, chains: int, settings: dict[str, Any], resume: bool
) -> Checkpoints | None:
    """Open a folder as the hook's own store. For a `Store` of the user's, or none, return None."""
    if not isinstance(store, Store | None):
        return Checkpoints(store, chains, settings, resume)
    if resume:
        raise InputError(_NEEDS_A_FOLDER.format("resume=True"))
    if store is not None and len(store.counts) != chains:
        raise InputError(f"The store has {len(store.counts)} chains, but the hook has {chains}.")
    return None
