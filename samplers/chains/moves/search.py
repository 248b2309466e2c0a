"""Looking for other modes: take a component that is hardly missed, and start it elsewhere."""

from collections.abc import Iterator

import numpy as np

from online_relabel.kernels import Floats, Mask

from .atlas import MOST_MODES
from .surface import Peak, Surface

_GLANCE, _CLIMB = 4, 30  # ECM steps
_FOLLOWED = 2  # of a round's tries
_LEAST_PART, _MOST_MEMBERS = 3, 50_000
_LEAST_FAILURES, _MOST_FAILURES, _SEARCH_WORK = 3, 8, 100_000  # rounds that gain nothing
_GAIN = 1.0
_OUT_OF_REACH = 15.0  # below the highest point
_SAME_HEIGHT, _SAME_PLACE = 0.05, 2.0  # the second in sds
_GONE = 30.0  # taken from a log weight


def modes_from(surface: Surface, values: Floats) -> list[Peak]:
    """Return the mode of a chain's point and then some others; none if the first has no shape."""
    own = best = surface.climbed(values, _CLIMB)
    patience = min(max(_SEARCH_WORK // surface.model.work, _LEAST_FAILURES), _MOST_FAILURES)
    found, failures = list[tuple[float, Floats]](), 0
    while failures < patience and len(found) < _FOLLOWED * (patience + 2 * surface.model.layout.k):
        found += _rearranged(surface, best[1], failures)
        top = max(found, key=_height)
        best, failures = (top, 0) if top[0] > best[0] + _GAIN else (best, failures + 1)
    if (first := surface.mode_near(own[1])) is None:
        return []
    modes, heights = [first], [own[0]]
    for height, start in sorted(found, key=_height, reverse=True):
        is_new = min(abs(height - other) for other in heights) > _SAME_HEIGHT
        if is_new and height > best[0] - _OUT_OF_REACH and len(heights) <= 2 * MOST_MODES:
            heights.append(height)
            mode = surface.mode_near(start)
            if mode and mode.is_reached and not any(_is_within(mode, other) for other in modes):
                modes.append(mode)
    return modes


def _rearranged(surface: Surface, values: Floats, failures: int) -> list[tuple[float, Floats]]:
    """Return the ends of the most promising ascents with one component started anew."""
    point, k = surface.point_of(values), surface.model.layout.k

    def glance(point: Floats) -> tuple[float, Floats]:
        height, _, start = surface.at(point, values)
        return surface.climbed(start, _GLANCE) if height > -np.inf else (height, values)

    without = [glance(_without(point, j)) for j in range(k)]
    spare = sorted(range(k), key=lambda j: -without[j][0])[failures // 2 % k]
    rest = without[spare][1]
    trials = [
        glance(each) for each in (*_births(surface, rest, spare), *_splits(surface, rest, spare))
    ]
    promising = sorted(trials, key=_height, reverse=True)[:_FOLLOWED]
    return [surface.climbed(start, _CLIMB) for _, start in promising]


def _without(point: Floats, j: int) -> Floats:
    """Make a component the faint copy of another. In its own place it would grow again."""
    rest, out = np.delete(point, j, axis=0), point.copy()
    out[j] = rest[rest[:, 0].argmax()]
    out[j, 0] -= _GONE
    return out


def _births(surface: Surface, values: Floats, spare: int) -> Iterator[Floats]:
    """Yield points in which the spare component is one of a dispersed start's."""
    rest = surface.point_of(values)
    for row in surface.point_of(surface.model.starting_values(surface.rng)):
        point = rest.copy()
        point[spare] = np.delete(rest[:, 0], spare).min(), *row[1:]
        yield point


def _splits(surface: Surface, values: Floats, spare: int) -> Iterator[Floats]:
    """Yield points in which it takes a part of another's observations."""
    rest, z = surface.point_of(values), surface.labels(values)
    for host in (j for j in range(len(rest)) if j != spare):
        members = surface.model.observations[:, np.flatnonzero(z == host)]
        members = members[:, :: 1 + members.shape[1] // _MOST_MEMBERS]
        measured = members[: len(members) - surface.model.mark_count]
        for is_apart in _cuts(measured) if members.shape[1] >= 2 * _LEAST_PART else ():
            point = rest.copy()
            for j, part in (host, ~is_apart), (spare, is_apart):
                point[j] = surface.fitted(values, host, members[:, part])
                point[j, 0] = rest[host, 0] + np.log(part.mean())
            yield point


def _cuts(members: Floats) -> Iterator[Mask]:
    """Part (rows, n) observations along their longest axis, and towards the most outlying."""
    gaps = members.T - members.mean(axis=1)
    scores, sizes, _ = np.linalg.svd(gaps / (np.ptp(members, axis=1) + 1e-300), full_matrices=False)
    scores = scores[:, sizes >= 1e-6 * sizes[0]]
    outlier = scores[(scores**2).sum(axis=1).argmax()]
    for places in [scores[:, 0], scores @ outlier][: scores.shape[1]]:
        ordered, counts = np.sort(places), np.arange(1, len(places) + 1)
        fits = []  # the log likelihood of two normals, for each cut
        for x in ordered, ordered[::-1]:
            spreads = (x**2).cumsum() / counts - (x.cumsum() / counts) ** 2 + 1e-3 * x.var()
            fits.append(
                (counts * np.log(counts / np.sqrt(spreads)))[_LEAST_PART - 1 : -_LEAST_PART]
            )
        is_apart = places > ordered[_LEAST_PART - 1 + (fits[0] + fits[1][::-1]).argmax()]
        if is_apart.any():
            yield is_apart


def _height(found: tuple[float, Floats]) -> float:
    return found[0]


def _is_within(mode: Peak, other: Peak) -> bool:
    """Tell whether each of the other's components has one of this mode's close by."""
    gaps = np.abs(mode.point - other.point[:, None]) / other.sds[:, None]
    return bool(gaps.max(axis=2).min(axis=1).max() < _SAME_PLACE)
