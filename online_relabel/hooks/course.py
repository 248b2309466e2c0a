"""The way of each draw through a hook: into the pilot, held back, or relabelled and counted.

Draws wait in one queue, in the order in which they came. Those at its front are counted until one
is suspect. Then all wait until there are enough to learn from. An error or an interrupt leaves the
queue as it was, so no draw is lost or counted twice.
"""

from copy import copy, deepcopy
from typing import Any, Literal

import numpy as np

from ..aligning import AlignmentPlan
from ..draws import Draw, as_draw, recorded_draw
from ..finding import Finding
from ..interrupts import uninterrupted
from ..kernels import Array, Ints
from ..method import UNFIT, USUAL, Occasionally, ShortCut
from ..monitor import Monitor
from ..symmetry import Arrays
from .evidence import Evidence, RawDraws, alone, draws_from, in_turns, saved_draws, together
from .findings import about_revised, about_spoilt, about_unsure
from .inputs import DrawVariables
from .learning import Learnt, LessonRecord, Options, are_alike, learn, learn_again
from .lesson import Lesson, Relabelled
from .outlet import Outlet
from .saving import lesson_from, saved_lesson

_LEAST_PILOT = 25  # draws of a chain; fewer cannot show its spreads
_MOST_HELD = 100  # draws of a chain
_HELD_VALUES = 2_500_000  # 20 MB
_BLOCK_VALUES = 250_000  # relabelled at a time; those after a suspect are relabelled again


class Course:
    """All that a hook has seen and learnt, from its first draw on.

    Attributes
    ----------
    numbers
        That of each chain's next draw: negative in the burn-in, and from 0 after it.
    lesson
        None until it has learnt.
    """

    def __init__(
        self, variables: DrawVariables, options: Options, outlet: Outlet, burn_in: int
    ) -> None:
        chains, size = len(outlet.monitor.counts), variables.packing.size
        self.variables, self.outlet = variables, outlet
        outlet.derives_from_params = variables.form is not None and not variables.beside
        self._options = options._replace(request=variables.completed(options.request))
        self.numbers, self._burn_in = [-burn_in] * chains, burn_in
        self._evidence = Evidence(chains, burn_in, size)
        self._hold = int(np.clip(_HELD_VALUES // (size * chains), _LEAST_PILOT, _MOST_HELD))
        self._needed = self._hold  # the draws of a chain that the next lesson waits for
        self._waited_for: set[str] = set()  # variables whose roles were open
        self._block = max(_BLOCK_VALUES // (size * chains), 1) * chains
        self.lesson: Lesson | None = None
        self._short_cut = Occasionally[ShortCut]()  # through that lesson
        self._memory: LessonRecord | None = None
        self._queue: list[RawDraws] = []
        self._is_waiting = False  # the first draw in the queue is suspect
        self._heard = np.zeros(chains, np.int64)  # each chain's draws before this are never held
        self._revised: dict[str, None] = {}
        self._unsure: dict[str, None] = {}
        self._spoilt: dict[str, None] = {}  # under former lessons
        self._former_doubts: dict[Finding, None] = {}

    @property
    def is_holding(self) -> bool:
        """Whether any draws after the burn-in have not been counted."""
        return bool(self._queue)

    def add_chain(self) -> None:
        """Make room for one more chain, which has no draws yet. There must be no store."""
        self.outlet.monitor.merge(Monitor())
        self._evidence.add_chain()
        self.numbers, self._heard = [*self.numbers, -self._burn_in], np.append(self._heard, 0)

    def take_plain(self, params: dict[str, Any], chain: int) -> Draw | Literal[False] | None:
        """Do what `take_one` does with an unchecked dict; or say False if it has no short cut."""
        way, lesson, outlet = self._short_cut.way, self.lesson, self.outlet
        if way is None or lesson is None or self._queue or chain not in lesson.chains:
            return False
        if (number := self.numbers[chain]) < 0 or (status := way.relabel(params)) == UNFIT:
            return False
        if status == USUAL and (check := lesson.check).wait and not lesson.watches_allocations:
            check.wait -= 1  # all that `passes` would do, and a call costs a tenth of the whole
        elif not lesson.passes(way, status):
            self._hold_back(as_draw(params).arrays, chain)
            return None
        record, form, first, latest = way.record(), way.form, outlet.first, outlet.latest
        assert first is not None
        assert latest is not None
        try:
            if outlet.takes_records:
                outlet.monitor.add_record(record, form, first, chain)
            else:
                outlet.add_one(form.draw_from(record), chain, number)
        except BaseException:
            self._keep_if_counted(as_draw(params).arrays, chain)
            raise
        self.numbers[chain] = number + 1
        return recorded_draw(record, form, latest)

    def take_one(self, arrays: dict[str, Array], chain: int) -> Draw | None:
        """Take a checked draw. Return it relabelled if it has been counted."""
        number, lesson = self.numbers[chain], self.lesson
        if number < 0:
            with uninterrupted():
                if self._evidence.wants(number):
                    self._evidence.add_to_pilot(alone(arrays, chain, number))
                self.numbers[chain] = number + 1
            return None
        if self._queue or lesson is None or chain not in lesson.chains:
            out = self.take(alone(arrays, chain, number))
            return None if out is None else _row_of(out, -1)
        if (relabelled := lesson.relabel_one(arrays, chain, number)) is None:
            self._hold_back(arrays, chain)
            return None
        if self.variables.form is None and not self.variables.beside:
            self._short_cut.miss(lesson.short_cut_for, arrays)
        out = self._as_draw(lesson, relabelled)
        try:
            self.outlet.add_one(out, chain, number)
        except BaseException:
            self._keep_if_counted(arrays, chain)
            raise
        self.numbers[chain] = number + 1
        return out

    def take_chunk(self, arrays: Arrays) -> Draw | None:
        """Take checked (chain, draw, ...) arrays. Return the last step if it has been counted."""
        draws, chains = in_turns(arrays, np.array(self.numbers)), len(self.numbers)
        out = self.take(draws)
        if out is None or len(out.permutation) < chains or min(self.numbers) <= 0:
            return None
        return _row_of(out, slice(-chains, None))

    def take(self, draws: RawDraws) -> Draw | None:
        """Take checked draws of any chains. Return the last that were counted, if none is held."""
        is_late = draws.draw >= 0
        late = draws if is_late.all() else draws.take(is_late)
        if self.lesson is not None and late.count:
            self.lesson.require_usable(late)
        with uninterrupted():
            if late is not draws:
                self._evidence.add_to_pilot(draws.take(self._evidence.wants(draws.draw)))  # type: ignore[arg-type]
            self._enqueue(late, draws.chain)
        return self._work(is_final=False)

    @property
    def last_lesson(self) -> LessonRecord | None:
        """What another course must know to `study` under the same labels."""
        return self._memory

    def study(self, sample: RawDraws, like: LessonRecord | None = None) -> AlignmentPlan:
        """Learn from a sample of the draws that it is about to be given. None of those is held.

        A new course may name its components `like` another's lesson from some of the same draws.
        """
        self._evidence.add_held(sample)
        if like is None:
            learnt = self._learnt()
        else:  # nothing has been counted under that lesson, and it is no sign of futility
            like = like._replace(fruitless=-1)
            learnt = learn(self._evidence, self.variables, self._options, like)._replace(revised=[])
        self._adopt(learnt)
        np.maximum.at(self._heard, sample.chain, sample.draw + 1)
        return learnt.plan

    def settle(self) -> None:
        """Learn from any draws that are held back, however few, and count them."""
        self._work(is_final=True)

    def settled(self) -> "Course":
        """Return itself if it holds nothing back, and else a settled copy that stores nothing."""
        if not self._queue:
            return self
        # These may hold all the data.
        users_own = self._options, self.outlet.derived, self.outlet.log_likelihood
        with uninterrupted():  # a bare except in Python's copyreg would swallow Ctrl-C
            course = deepcopy(self, {id(each): each for each in users_own})
        course.settle()
        return course

    def known_findings(self) -> list[Finding]:
        """Return what has come to light in learning."""
        found = [] if self.lesson is None else list(self.lesson.findings)
        found += [each for each in self._former_doubts if each not in found]
        for names, about in (self._revised, about_revised), (self._unsure, about_unsure):
            if fresh := _unnamed(names, found):
                found.append(about(fresh))
        return found

    def findings(self) -> list[Finding]:
        """Return what has come to light in learning, and what the counted draws show now."""
        found = self.known_findings()
        spoilt = [*self._spoilt, *(self.lesson.spoilt() if self.lesson else ())]
        if fresh := _unnamed(dict.fromkeys(spoilt), found):
            found.append(about_spoilt(fresh))
        return found

    def saved(self) -> dict[str, Any]:
        """Return what a checkpoint holds of it, as plain nested values."""
        lesson = None
        if self.lesson is not None and self._memory is not None:
            lesson = {
                "record": saved_lesson(self._memory),
                "since": self.lesson.saved(),
                "findings": [each._asdict() for each in self.lesson.findings],
            }
        return {
            "variables": self.variables.saved(),
            "numbers": self.numbers,
            "evidence": self._evidence.saved(),
            "queue": saved_draws(self._queue),
            "is_waiting": self._is_waiting,
            "needed": self._needed,
            "waited_for": sorted(self._waited_for, key=str),
            "heard": self._heard,
            "revised": list(self._revised),
            "unsure": list(self._unsure),
            "spoilt": list(self._spoilt),
            "former_doubts": [each._asdict() for each in self._former_doubts],
            "lesson": lesson,
            "counted": self.outlet.saved(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what `saved` gave. This one must have taken no draw."""
        self._evidence.restore(saved["evidence"])
        self.outlet.restore(saved["counted"])
        self.numbers, self._queue = saved["numbers"], draws_from(saved["queue"])
        self._heard[:], self._waited_for = saved["heard"], set(saved["waited_for"])
        self._revised = dict.fromkeys(saved["revised"])
        self._unsure = dict.fromkeys(saved["unsure"])
        self._spoilt = dict.fromkeys(saved["spoilt"])
        self._former_doubts = dict.fromkeys(Finding(**each) for each in saved["former_doubts"])
        if saved["lesson"] is not None:
            self._restore_lesson(saved["lesson"])
        self._is_waiting, self._needed = saved["is_waiting"], saved["needed"]

    def _restore_lesson(self, saved: dict[str, Any]) -> None:
        """Learn the last lesson again. Other options, or a later release, may make it a new one."""
        record = lesson_from(saved["record"])
        empty = Evidence(len(self.numbers), self._burn_in, self.variables.packing.size)
        learnt = learn_again(record, empty, self.variables, self._options)
        has_counted = self.outlet.monitor.counts.any()
        self._adopt(learnt if has_counted else learnt._replace(revised=[]))
        if are_alike(learnt.memory, record):
            learnt.lesson.restore(saved["since"])
        elif has_counted:  # what was wrong with those draws still is
            former = [Finding(**x) for x in saved["findings"] + saved["since"]["check"]["findings"]]
            self._former_doubts |= dict.fromkeys(each for each in former if each.withholds_trust)

    def _hold_back(self, suspect: Arrays, chain: int) -> None:
        with uninterrupted():
            self._is_waiting = True
            self._enqueue(alone(suspect, chain, self.numbers[chain]), np.array([chain]))

    def _keep_if_counted(self, arrays: Arrays, chain: int) -> None:
        """Queue a chain's next draw after an error, if it was counted and may yet be stored."""
        if self.outlet.has_counted(chain, number := self.numbers[chain]):
            self._enqueue(alone(arrays, chain, number), np.array([chain]))

    def _enqueue(self, late: RawDraws, chain: Ints) -> None:
        """Queue the `late` ones of some draws, given the chain of each of them all."""
        numbers = (self.numbers + np.bincount(chain, minlength=len(self.numbers))).tolist()
        self.numbers, self._queue = numbers, [*self._queue, late] if late.count else self._queue

    def _work(self, is_final: bool) -> Draw | None:
        """Count all that can be. Return the last of them, unless some are still held."""
        out = None
        while self._queue:
            first = int(self._queue[0].chain[0])
            is_known = self.lesson is not None and first in self.lesson.chains
            has_pilot = self._evidence.pilot_lengths[first] >= _LEAST_PILOT
            if is_known and not self._is_waiting:
                out = self._count_some()
            elif has_pilot and not is_known and self._needed == self._hold:
                self._learn(may_wait=not is_final)
            elif not self._learn_from_held(is_final):
                return None
        return out

    def _count_some(self) -> Draw | None:
        """Count draws from the front of the queue, up to any that is suspect or of a new chain."""
        lesson, queue = self.lesson, together(self._queue)
        assert lesson is not None
        draws = queue.take(slice(self._block))
        draws = draws.take(slice(_first(~np.isin(draws.chain, list(lesson.chains)))))
        lesson.require_usable(draws)
        relabelled = lesson.relabel(draws)
        is_suspect, is_heard = lesson.are_suspect(relabelled), draws.draw < self._heard[draws.chain]
        count, out = _first(is_suspect & ~is_heard), None
        if count:
            draws, relabelled = draws.take(slice(count)), relabelled.take(slice(count))
            if len(suspects := np.flatnonzero(is_suspect[:count])):
                relabelled = lesson.relabel_strays(draws, relabelled.rows, suspects)
                self._unsure |= dict.fromkeys(lesson.unsure_in(relabelled.take(suspects)))
            out = self._as_draw(lesson, relabelled)
            self.outlet.add(out, draws.chain, draws.draw)
            lesson.note_counted(draws, relabelled.rows)
        rest = [queue.take(slice(count, None))] if count < queue.count else []
        self._queue, self._is_waiting = rest, count < len(is_suspect)
        return out

    def _learn_from_held(self, is_final: bool) -> bool:
        """Learn from the front of the queue, and say so; or say that it is too short for that."""
        lengths = np.array(self.numbers) - self.outlet.monitor.counts
        if lengths.max() < self._needed and not is_final:
            return False
        queue = together(self._queue)
        self._queue = [queue]
        places = queue.draw - self.outlet.monitor.counts[queue.chain]  # in their own chains
        held = queue.take(np.arange(min(_first(places >= self._needed - 1) + 1, queue.count)))
        # A switch among the last of them may be the start of something that they cannot show yet.
        is_all = is_final and held.count == queue.count
        heard = held if is_all else held.take(slice(-(-held.count // 2)))
        self._evidence.add_held(held)
        if self._learn(may_wait=not is_all):
            np.maximum.at(self._heard, heard.chain, heard.draw + 1)
        return True

    def _learn(self, may_wait: bool) -> bool:
        """Adopt a new lesson, and say so; or wait for more draws, if they may settle a role."""
        learnt, room = self._learnt(), self._evidence.room
        undecided = learnt.lesson.undecided - self._waited_for
        if may_wait and undecided and self._needed == self._hold < room:
            self._needed, self._waited_for = room, self._waited_for | undecided
            return False
        self._adopt(learnt)
        return True

    def _learnt(self) -> Learnt:
        former = self._memory if self.outlet.monitor.counts.any() else None
        return learn(self._evidence, self.variables, self._options, former)

    def _adopt(self, learnt: Learnt) -> None:
        if self.lesson is not None and self.outlet.monitor.counts.any():
            self._spoilt |= dict.fromkeys(self.lesson.spoilt())
            self._former_doubts |= dict.fromkeys(self.lesson.doubts_outlived_by(learnt.lesson))
        self._revised |= dict.fromkeys(learnt.revised)
        self.outlet.expect(learnt.lesson.origin, learnt.lesson.follower.pilot.allocations)
        self.lesson, self._memory, self._is_waiting = learnt.lesson, learnt.memory, False
        self._needed, self._short_cut = self._hold, Occasionally()

    def _as_draw(self, lesson: Lesson, relabelled: Relabelled) -> Draw:
        out = self.variables.as_draw(relabelled.arrays)
        out.permutation, out.signs = lesson.main_labels(relabelled.rows)
        if out.z is None:
            out.z = lesson.allocations_in(relabelled.arrays)
        return out


def _first(is_marked: Array) -> int:
    """Return the place of the first mark, or else the length."""
    return int(is_marked.argmax()) if is_marked.any() else len(is_marked)


def _unnamed(names: dict[str, None], findings: list[Finding]) -> list[str]:
    """Return the variables for which no finding withholds trust yet."""
    named = {name for each in findings if each.withholds_trust for name in each.names}
    return [name for name in names if name not in named]


def _row_of(stack: Draw, rows: int | slice) -> Draw:
    """Return a copy of one draw of a relabelled stack, or of several."""
    out = copy(stack)
    out.arrays = {name: array[rows, ...].copy() for name, array in stack.arrays.items()}
    for part in "z", "probs", "log_probs", "permutation", "signs":
        if (array := getattr(stack, part)) is not None:
            setattr(out, part, array[rows, ...].copy())
    return out
