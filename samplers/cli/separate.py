"""The relabel command on separate fits: the runs of ancestry programs, or a table of refits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from .pictures import save_figure
from .reporting import nulled, print_report

if TYPE_CHECKING:
    from online_relabel.aligning import AlignedFits, Request
    from online_relabel.io import ChainFiles

_FOR_ALL_FITS = {
    "files",
    "like",
    "out",
    "overwrite",
    "progress",
    "json_wanted",
    "fits",
    "threshold",
}
_FOR_RUNS = {*_FOR_ALL_FITS, "plot", "groups"}
_FOR_ROWS = {*_FOR_ALL_FITS, "on", "axes", "siblings", "complement", "signs", "z", "params"}
_FOR_ROWS |= {"names", "sep", "decimal", "header", "skip"}


def are_runs(files: Sequence[Path]) -> bool:
    """Tell whether these are the runs of an ancestry program. Either all are, or none."""
    from online_relabel.io import ancestry

    runs, others = list[Path](), list[Path]()
    for path in files:
        (runs if ancestry.is_run(path) else others).append(path)
    if runs and others:
        raise click.ClickException(
            f"{runs[0]} is a run of an ancestry program, but {others[0]} is not, or is cut short. "
            "Give only .Q, .meanQ, .indivq and .indfile files, and STRUCTURE's output."
        )
    return bool(runs)


def require_fitting_flags(context: click.Context, has_runs: bool) -> None:
    """Refuse a flag that would do nothing with this kind of input."""
    for option in context.command.params:
        name, flag = option.name or "", option.opts[0]
        if context.get_parameter_source(name) is not ParameterSource.COMMANDLINE:
            continue
        if has_runs and name not in _FOR_RUNS:
            raise click.UsageError(f"{flag} does not apply to the runs of an ancestry program.")
        if not has_runs and name in _FOR_RUNS - _FOR_ALL_FITS:
            raise click.UsageError(f"{flag} applies only to the runs of an ancestry program.")
        if not has_runs and context.params["fits"] and name not in _FOR_ROWS:
            raise click.UsageError(f"{flag} applies to draws, and not with --fits.")
        if not (has_runs or context.params["fits"]) and name == "threshold":
            raise click.UsageError("--threshold applies to separate fits, so add --fits.")


def relabel_runs(options: dict[str, Any]) -> None:
    """Align the runs, write them and the plot, and print the modes."""
    from online_relabel.aligning import aligned_runs, runs_at, write_runs
    from online_relabel.io import ancestry, require_no_input

    plot, groups_file, count = options["plot"], options["groups"], len(options["files"])
    if groups_file and not plot:
        raise click.UsageError("--groups arranges the plot, so add --plot.")
    paths = [*options["files"], *runs_at(options["like"])]
    inputs = [*paths, groups_file] if groups_file else paths
    require_no_input([plot] if plot else [], inputs, "--plot")
    every = ancestry.read_runs(paths)
    runs, groups = every[:count], None
    if groups_file:
        groups = ancestry.read_groups(groups_file, len(runs[0].values))
    elif populations := next((run.populations for run in runs if run.populations), None):
        groups = populations.decode(errors="replace").split()
    result = aligned_runs(runs, every[count:], options["threshold"])
    if options["out"]:
        result.warnings += write_runs(runs, result, options["out"], options["overwrite"], inputs)
    _print(result, options["json_wanted"], files=[str(path) for path in options["files"]])
    if plot:
        from online_relabel.plot import memberships

        save_figure(memberships(result, groups, first=1), plot, dpi=150)


def relabel_rows(
    options: dict[str, Any], request: Request, opened: Callable[[Sequence[Path]], ChainFiles]
) -> None:
    """Align the rows of a table, write it, and print the modes with their estimates."""
    from online_relabel.aligning import aligned_rows, paths_in
    from online_relabel.io import frames, require_no_input, trees

    like, out = paths_in(options["like"]) if options["like"] else [], options["out"]
    for path in *options["files"], *like:
        if trees.is_tree(path) or frames.format_of(path):
            raise click.UsageError(f"--fits takes tables of text, such as CSV, unlike {path}.")
    files, earlier = opened(options["files"]), opened(like) if like else None
    if out and earlier:
        require_no_input([out / path.name for path in files.paths], earlier.paths)
    result = aligned_rows(files, request, earlier, options["threshold"], out, options["overwrite"])
    estimates = [
        {"k": k, "mode": mode, "parameters": _parameters(result, (k, mode))}
        for k, mode in result.mean
    ]
    _print(result, options["json_wanted"], roles=result.roles, estimates=estimates)


def _parameters(result: AlignedFits, key: tuple[int, int]) -> dict[str, Any]:
    return {
        name: {"mean": nulled(mean.tolist()), "sd": nulled(result.sd[key][name].tolist())}
        for name, mean in result.mean[key].items()
    }


def _print(result: AlignedFits, json_wanted: bool, **extras: Any) -> None:
    report = {
        "trusted": result.trusted,
        "k": [len(each) for each in result.permutations],
        "modes": result.modes.tolist(),
        "permutations": [each.tolist() for each in result.permutations],
        "signs": [each.tolist() for each in result.signs],
    }
    print_report(
        report | extras if json_wanted else result.summary(warnings=False), result.warnings
    )
