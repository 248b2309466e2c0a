"""The checkpoint file: a header, and the arrays that each part of a run has saved."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from online_relabel.checks import InputError, shell_word
from online_relabel.store import checkpoint, metadata

from ..chains import new_ensemble, saved_reference
from ..models import Mixture
from ..results import RunState
from .description import rebuilt_model, rebuilt_plan, rebuilt_relabeller


def arrays_of(state: RunState, description: Mapping[str, Any]) -> dict[str, Any]:
    """Return the file's contents."""
    header, arrays = state.saved(description["method"]["arguments"] is not None)
    return {
        "header": checkpoint.as_entry({**description, **header}),
        **arrays,
    }


def restored(path: Path, model: Mixture | None) -> tuple[RunState, dict[str, Any]]:
    """Return the run at its checkpoint, and its description."""
    if not (path / checkpoint.FILE).exists():  # copies from version 0.1.0 bear no mark
        raise InputError(
            f"{path} has no {checkpoint.FILE}, so it is a relabelled copy of a run, or is damaged. "
            f"For the estimates from its draws say: "
            f"online-relabel relabel {shell_word(path)}."
        )
    with metadata.refusing_damage(path):
        arrays = checkpoint.read(path)
        header = checkpoint.from_entry(arrays["header"])
        data = metadata.read_data(path) if header["model"]["arguments"] and not model else {}
        rebuilt = partial(rebuilt_relabeller, header["method"])
        ensemble = new_ensemble(
            rebuilt_model(header["model"], data, model),
            rebuilt(saved_reference(arrays)),
            rebuilt_plan(header["sampling"]),
        )
        if "tuning.settings" not in arrays:  # its model had no moves then, and goes on without
            fresh = ensemble.saved(False)
            arrays.update({key: x for key, x in fresh.items() if key.startswith("tuning.")})
        ensemble.restore(arrays, header["is_labelling"], rebuilt)
        state = RunState(ensemble)
        state.restore(header, arrays)
        return state, {key: header[key] for key in ("model", "method", "sampling")}
