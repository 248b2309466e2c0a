"""Small line charts as SVG, so that a page needs neither a script nor Matplotlib."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from online_relabel.kernels import Array, Floats

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
_COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999933", "#777777"
_WIDTH, _HEIGHT = 360, 140
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 342, 8, 118  # the edges of the frame
_MOST_TICKS = 5
_GRID = 60  # points of a density


class Curve(NamedTuple):
    """A line through some points."""

    x: Array
    y: Array
    colour: str


class _Scale(NamedTuple):
    """From the values between two limits to places between two edges."""

    low: float
    high: float
    start: int
    end: int

    def place(self, values: Array | float) -> Floats:
        share = (np.asarray(values) - self.low) / (self.high - self.low)
        return np.asarray(self.start + share * (self.end - self.start))

    def ticks(self) -> dict[float, str]:
        """Return round values between the limits, each with its label."""
        least = (self.high - self.low) / _MOST_TICKS
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return {step * count: f"{step * count:,.7g}" for count in counts}


def colour_of(chain: int) -> str:
    """Return a chain's colour."""
    return _COLOURS[chain % len(_COLOURS)]


def trace_chart(title: str, curves: Sequence[Curve]) -> str:
    """Return a chart with both axes."""
    if not (curves := _finite(curves)):
        return ""
    y = _scale_for([each.y for each in curves], _BOTTOM, _TOP)
    return _chart(title, curves, y, y.ticks())


def density_chart(title: str, samples: Sequence[tuple[Array, str]]) -> str:
    """Return the density of each sample that varies, in its colour."""
    curves = [Curve(*_density(x), colour) for x, colour in samples if len(x) and np.ptp(x) > 0]
    if not (curves := _finite(curves)):
        return ""
    return _chart(title, curves, _scale_for([each.y for each in curves], _BOTTOM, _TOP), {})


def rhat_chart(title: str, curves: Sequence[Curve]) -> str:
    """Return R-hats on a scale of log(R-hat − 0.99), which shows both 40 and 1.01."""

    def height(rhat: Array | float) -> Floats:
        return np.asarray(np.log(np.maximum(rhat, 1) - 0.99))

    if not (curves := _finite([each._replace(y=height(each.y)) for each in curves])):
        return ""
    y = _scale_for([height(np.array([1, 1.1])), *(each.y for each in curves)], _BOTTOM, _TOP)
    ticks = {float(height(rhat)): f"{rhat:,}" for rhat in (1.01, 1.1, 2, 10, 100, 1000)}
    return _chart(title, curves, y, {at: label for at, label in ticks.items() if at <= y.high})


def _chart(title: str, curves: Sequence[Curve], y: _Scale, y_ticks: dict[float, str]) -> str:
    x = _scale_for([each.x for each in curves], _LEFT, _RIGHT)
    parts = [f'<rect x="{_LEFT}" y="{_TOP}" width="{_RIGHT - _LEFT}" height="{_BOTTOM - _TOP}"/>']
    for value, label in y_ticks.items():
        at = y.place(value)
        parts.append(f'<path d="M{_LEFT} {at:.1f}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 4}" y="{at + 3:.1f}" text-anchor="end">{label}</text>')
    for value, label in x.ticks().items():
        at = x.place(value)
        parts.append(f'<text x="{at:.1f}" y="{_BOTTOM + 14}" text-anchor="middle">{label}</text>')
    for curve in curves:
        points = map("{:.1f},{:.1f}".format, x.place(curve.x).tolist(), y.place(curve.y).tolist())
        parts.append(f'<polyline stroke="{curve.colour}" points="{" ".join(points)}"/>')
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join(parts)}</svg>"
    )


def _finite(curves: Sequence[Curve]) -> list[Curve]:
    """Leave out the points that cannot be drawn, and the curves that have no others."""
    pairs = ((each, np.isfinite(each.y)) for each in curves)
    return [Curve(each.x[kept], each.y[kept], each.colour) for each, kept in pairs if kept.any()]


def _scale_for(parts: Sequence[Array], start: int, end: int) -> _Scale:
    values = np.concatenate(parts)
    low, high = float(values.min()), float(values.max())
    margin = max(0.03 * (high - low), 1e-6 * abs(high), 1e-300) if high > low else abs(high) or 1
    return _Scale(low - margin, high + margin, start, end)


def _density(values: Array) -> tuple[Floats, Floats]:
    """Return a normal kernel's estimate, with Scott's bandwidth."""
    span = np.ptp(values)  # in these units, no square overflows or vanishes
    scaled = (values - values.min()) / span
    width = max(1.06 * scaled.std() * len(values) ** -0.2, 1 / _GRID)
    grid = np.linspace(-2 * width, 1 + 2 * width, _GRID)
    heights = np.exp(-0.5 * ((grid[:, None] - scaled) / width) ** 2).mean(axis=1)
    return values.min() + span * grid, heights / (width * span * math.sqrt(2 * math.pi))
