"""What a checkpoint holds of a monitor that has only ever been fed."""

from typing import Any

import numpy as np

from ..draws import Draw, Origin
from ..kernels import SavedArrays
from .monitor import Monitor
from .order_statistics import restored_order_statistics, saved_order_statistics


def saved_monitor(monitor: Monitor) -> dict[str, Any] | None:
    """Return the first draw and the totals, or None if there is no draw."""
    intake, totals = monitor.intake, monitor.totals
    if intake is None or totals.sample is None:
        return None
    first = intake.first_draw
    return {
        "first_draw": {
            "arrays": first.arrays,
            "z": first.z,
            "permutation": first.permutation,
            "signs": first.signs,
        },
        "derived": intake.derived,
        "terms": intake.terms,
        "counts": totals.counts,
        "moments": np.array(totals.moments),
        "labels": [record.saved() for record in totals.labels],
        "sample": totals.sample.saved(),
        "quantiles": saved_order_statistics(totals.quantiles),
        "likelihoods": [sums._asdict() for sums in totals.likelihoods],
    }


def restore_monitor(monitor: Monitor, saved: dict[str, Any], origin: Origin) -> None:
    """Give a new monitor what `saved_monitor` returned. Its first draw came with `origin`."""
    _show_first_draw(monitor, saved, origin)
    totals, arrays = monitor.totals, SavedArrays(saved)
    assert totals.packing is not None
    assert totals.sample is not None
    totals.counts = arrays.like(totals.counts, "counts")
    if totals.counts.min() < 0:
        raise ValueError(f"its checkpoint has the counts {totals.counts}")
    totals.moments = list(arrays.like(np.array(totals.moments), "moments"))
    for record, own in zip(totals.labels, saved["labels"], strict=True):
        record.restore(SavedArrays(own), totals.packing.size)
    totals.sample.restore(SavedArrays(saved["sample"]))
    quantiles = SavedArrays(saved["quantiles"])
    totals.quantiles = restored_order_statistics(quantiles, totals.packing.size, totals.counts)
    for sums, own in zip(totals.likelihoods, saved["likelihoods"], strict=True):
        for name, array in sums._asdict().items():
            array[...] = SavedArrays(own).like(array, name)


def _show_first_draw(monitor: Monitor, saved: dict[str, Any], origin: Origin) -> None:
    """Have the monitor lay out its totals as it did before."""
    first = saved["first_draw"]
    draw = Draw(first["arrays"], first["z"])
    draw.permutation, draw.signs, draw.origin = first["permutation"], first["signs"], origin
    derived = {name: np.zeros(shape) for name, shape in saved["derived"].items()}
    terms = np.zeros(saved["terms"]) if saved["terms"] else None
    monitor.update(draw, derived=derived, log_likelihood=terms)
