"""A run between two rounds, as named arrays, and back."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np

from online_relabel import Identity
from online_relabel.store import metadata

from ..chain import Chain, multiples
from ..keeper import Keeper, new_keeper
from ..loop import Tally
from ..rounds import Ensemble
from ..run import Run, StopReason
from .description import rebuilt_model, rebuilt_plan, rebuilt_relabeller

FILE = "checkpoint.npz"

_RAW = tuple(name for name in Chain._fields if name != "tally")


def arrays_of(run: Run, description: Mapping[str, Any]) -> dict[str, Any]:
    """Return all that a run needs to go on."""
    ensemble, labels = run._ensemble, run._ensemble.labels
    header = {
        **description,
        "is_labelling": labels.has_started,
        "kept_stride": run._keeper.stride,
        "stop_reason": run.stop_reason,
    }
    arrays = {
        "header": np.frombuffer(metadata.as_bytes(header), np.uint8),
        "snapshots": ensemble.snapshots,
        "allocations": ensemble.allocations,
        "history": run._history,
        **_chain_arrays(ensemble.chains),
        **{f"kept.{name}": array for name, array in run._keeper.arrays.items()},
    }
    if description["method"]["arguments"] is not None and labels.relabeller._engine is not None:
        state = labels.relabeller._engine.state
        arrays |= {
            f"method.{name}": getattr(state, name) for name in labels.relabeller._saved_parts
        }
        arrays["method.positions"] = labels.relabeller._engine.packed.positions
        reference = getattr(labels.relabeller, "reference", None)
        if isinstance(reference, dict):
            arrays |= {f"mode.{name}": np.asarray(value) for name, value in reference.items()}
        elif reference is not None:
            arrays["reference"] = reference
    return arrays


def restored(path: Path, model: Any) -> tuple[Run, dict[str, Any]]:
    """Return the run at its checkpoint, and its description.

    Kernels check no bounds, so each array must be like that of a new run, and labels in range.
    """
    with metadata.refusing_damage(path):
        with (path / FILE).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].tobytes())
        data = metadata.read_data(path) if header["model"]["arguments"] and not model else {}
        model = rebuilt_model(header["model"], data, model)
        plan = rebuilt_plan(header["sampling"])
        ensemble = Ensemble(model, _relabeller(header["method"], arrays), plan)
        _restore_chains(ensemble, arrays)
        _restore_labels(ensemble, arrays, header["is_labelling"])
        run = Run(ensemble)
        _restore_results(run, arrays, header)
        return run, {key: header[key] for key in ("model", "method", "sampling")}


def _chain_arrays(chains: list[Chain]) -> dict[str, Any]:
    raw = {f"chain.{name}": np.stack([getattr(c, name) for c in chains]) for name in _RAW}
    return raw | {
        f"tally.{name}": np.stack([getattr(c.tally, name) for c in chains])
        for name in Tally._fields
    }


def _relabeller(described: dict[str, Any], arrays: Mapping[str, Any]) -> Any:
    if described["arguments"] is None:  # the user's own: only its name is left
        return type(described["class"], (Identity,), {})()
    mode = {key.removeprefix("mode."): x for key, x in arrays.items() if key.startswith("mode.")}
    return rebuilt_relabeller(described, mode or arrays.get("reference"))


def _restore_chains(ensemble: Ensemble, arrays: Mapping[str, Any]) -> None:
    saved = {key: _like(x, arrays, key) for key, x in _chain_arrays(ensemble.chains).items()}
    seen = saved["tally.seen"]
    if (saved["chain.z"] >= ensemble.model.k).any() or seen.min() < 0 or np.ptp(seen):
        raise ValueError("its chains are impossible")
    ensemble.model._check_support(saved["chain.values"])
    ensemble.chains = [
        Chain(
            **{name: saved[f"chain.{name}"][nth] for name in _RAW},
            tally=Tally(*(saved[f"tally.{name}"][nth] for name in Tally._fields)),
        )
        for nth in range(len(seen))
    ]
    ensemble.snapshots = _like(ensemble.snapshots, arrays, "snapshots", grown=0)
    ensemble.allocations = _like(ensemble.allocations, arrays, "allocations")


def _restore_labels(ensemble: Ensemble, arrays: Mapping[str, Any], is_labelling: bool) -> None:
    labels, example = ensemble.labels, ensemble.chains[0].values
    if (is_labelling or "method.tables" in arrays) and labels.relabeller._engine is None:
        labels.relabeller.find_reference([labels.whole_draw(example)])
    if "method.tables" in arrays:
        engine = labels.relabeller._engine
        parts = {name: getattr(engine.state, name) for name in labels.relabeller._saved_parts}
        state = engine.state._replace(
            **{n: _like(x, arrays, f"method.{n}") for n, x in parts.items()}
        )
        positions = _like(engine.packed.positions, arrays, "method.positions")
        is_reordering = np.array_equal(np.sort(positions), np.sort(engine.packed.positions))
        if not (is_reordering and labels.relabeller._can_step_from(state, engine.state)):
            raise ValueError("its relabeller's state is impossible")
        engine.state, engine.packed.positions[:] = state, positions
    if is_labelling:
        labels.hook_in(example)


def _restore_results(run: Run, arrays: Mapping[str, Any], header: Mapping[str, Any]) -> None:
    plan, stride = run._ensemble.plan, int(header["kept_stride"])
    fresh = new_keeper(plan, run.model._layout.size, run.model.k, arrays["kept.modes"].shape[2] > 0)
    kept = {name: _like(x, arrays, f"kept.{name}", grown=1) for name, x in fresh.arrays.items()}
    rows = multiples(stride, 0, run._ensemble.drawn) if plan.keep else 0
    if stride % plan.thin or any(array.shape[1] != rows for array in kept.values()):
        raise ValueError("its kept draws do not match its length")
    if header["stop_reason"] not in (None, *get_args(StopReason)):
        raise ValueError("its reason for stopping is unknown")
    run._keeper, run.stop_reason = Keeper(plan, stride, kept), header["stop_reason"]
    run._history = _like(run._history, arrays, "history", grown=0)


def _like(fresh: Any, arrays: Mapping[str, Any], key: str, grown: int | None = None) -> Any:
    """Return a saved array if it has the type and shape of a new one, but for the axis `grown`."""
    saved = arrays[key]
    shape = tuple(saved.shape[a] if a == grown else side for a, side in enumerate(fresh.shape))
    if saved.dtype != fresh.dtype or saved.shape != shape:
        raise ValueError(f"{key} in its checkpoint is {saved.dtype} of shape {saved.shape}")
    return np.ascontiguousarray(saved)
