"""The promises that outlive a release: public names, what folders export, stored runs."""

import ast
import inspect
import json
import re
import zipfile
from importlib import import_module
from importlib.util import resolve_name

import click
import numpy as np
import pytest
import xarray
from click.testing import CliRunner

import online_relabel
import samplers
from samplers.cli import main
from tests.oracles import DATA, ROOT
from tests.stores import stored

PUBLIC = DATA / "public.txt"
FOR_THE_LIBRARY = (
    "totals",
    "at_checkpoint",
    "save_checkpoint",
    "follow",
    "keep_allocations",
    "keep_roles",
    "keep_verdict",
    "add_record",
)


def signature_of(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return signature.replace(parameters=bare, return_annotation=signature.empty)


def described(name, thing):
    """Yield a line for a public thing and each of its public parts, which need docstrings."""
    assert inspect.getdoc(thing), name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from described(f"{name}.{member}", getattr(thing, member))
    elif isinstance(thing, property):
        yield name
    elif not inspect.isclass(thing):
        yield f"{name}{signature_of(thing)}"
    else:
        is_made_by_users = not (
            issubclass(thing, Exception)
            or thing.__name__ in ("AlignedFits", "Alignment", "Run", "Model", "Relabeller")
        )
        yield f"{name}{signature_of(thing) if is_made_by_users else ''}"
        for member, part in inspect.getmembers(thing):
            own = getattr(getattr(part, "fget", part), "__module__", None) or ""
            is_private = member.startswith("_") or member in FOR_THE_LIBRARY
            if not is_private and own.startswith(("online_relabel", "samplers")):
                yield from described(f"{name}.{member}", part)


def public_surface():
    yield from described("online_relabel", online_relabel)
    yield from described("samplers", samplers)
    for name, command in sorted(main.commands.items()):
        for option in command.params:
            choices = option.type.choices if isinstance(option.type, click.Choice) else ()
            default = (
                [str(option.default)]
                if isinstance(option.default, str | int) and not getattr(option, "is_flag", 0)
                else []
            )
            yield " ".join(
                [
                    name,
                    *option.opts,
                    *option.secondary_opts,
                    *["|".join(choices)] * bool(choices),
                    *default,
                ]
            )


def test_public_names_signatures_and_flags_are_as_pinned():
    """After a release, lines may be added or gain optional arguments, but never go."""
    found, pinned = set(public_surface()), set(PUBLIC.read_text("utf-8").splitlines())
    changes = [f"+{line}" for line in found - pinned] + [f"-{line}" for line in pinned - found]
    assert not changes, "\n".join(sorted(changes, key=lambda line: line[1:]))


def folder_of(module):
    return ".".join(module.split(".")[:2])


def test_folders_use_only_what_others_export():
    """import-linter checks what folders export."""
    paths = [
        path for name in ("online_relabel", "samplers") for path in (ROOT / name).rglob("*.py")
    ]
    for path in paths:
        package = ".".join(path.relative_to(ROOT).parts[:-1])
        imports = (
            n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.ImportFrom)
        )
        for node in imports:
            source = resolve_name("." * node.level + (node.module or ""), package)
            folder = folder_of(source)
            if (
                "." in folder
                and folder != folder_of(package)
                and (ROOT / folder.replace(".", "/")).is_dir()
            ):
                wanted = source.split(".")[2:3] or [alias.name for alias in node.names]
                assert set(wanted) <= set(import_module(folder).__all__), (path, source)


@pytest.mark.parametrize("package", [online_relabel, samplers])
def test_type_checkers_see_the_public_names(package):
    stub = (ROOT / package.__name__ / "__init__.pyi").read_text("utf-8")
    assert sorted(re.findall(r" as (\w+)", stub)) == package.__all__


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    """Stores as a release wrote them. They must never be written anew."""
    folder = tmp_path_factory.mktemp("format-1")
    with zipfile.ZipFile(DATA / "format-1.zip") as archive:
        archive.extractall(folder)
    return folder


@pytest.mark.parametrize("name", ["yao-li", "posterior-mode", "celeux", "ecr"])
def test_runs_of_format_1_open_whole_and_go_on(format_1, name):
    path = format_1 / f"{name}.zarr"
    run, before = samplers.load(path), stored(path)
    assert (run.counts.tolist(), run.seed, run.stop_reason) == ([40, 40], 1, "draws")
    np.testing.assert_array_equal(run.model.x, samplers.datasets.acidity())
    np.testing.assert_equal({name: before[name] for name in run.draws}, run.draws)
    np.testing.assert_allclose(run.sd["mean"], before["mean"].std(axis=(0, 1), ddof=1))
    np.testing.assert_allclose(run.probabilities, np.eye(2)[before["z"]].mean(axis=(0, 1)))
    longer = samplers.resume(path, draws=2000)
    np.testing.assert_equal({name: x[:, :40] for name, x in stored(path).items()}, before)
    np.testing.assert_allclose(longer.mean["mean"], [4.33, 6.25], atol=0.02)
    assert "format 1 or 2 holds no quantiles" in " ".join(longer.summary().split())
    assert longer.quantile(0.9)["beta"] == np.quantile(longer.draws["beta"], 0.9)
    assert "Gibbs sweeps" not in longer.summary()  # no word of moves
    np.testing.assert_array_equal(longer.occupied.mean["mean"], longer.mean["mean"])


def test_a_users_store_of_format_1_opens_whole_and_goes_on(format_1):
    with online_relabel.Store(format_1 / "own.zarr", append=True) as store:
        store.update(online_relabel.Draw({"a/b": [7.0, 8.0, 9.0]}).permuted([0, 1, 2]))
    with xarray.open_datatree(format_1 / "own.zarr", engine="zarr") as tree:
        assert tree.posterior["a%2Fb"].values.tolist() == [[[1, 2, 3], [7, 8, 9]]]
        assert tree.sample_stats["permutation"].values.tolist() == [[[2, 0, 1], [0, 1, 2]]]


@pytest.mark.parametrize("name", ["moves", "unknown-k", "hidden-markov", "latent-classes"])
def test_runs_of_format_2_open_whole_and_go_on(tmp_path, name):
    with zipfile.ZipFile(DATA / "format-2.zip") as archive:
        archive.extractall(tmp_path)
    path = tmp_path / f"{name}.zarr"
    run, before = samplers.load(path), stored(path)
    assert (run.counts.tolist(), run.stop_reason, len(run.model.columns) > 0) == (
        [40, 40],
        "draws",
        True,
    )
    if name == "unknown-k":
        np.testing.assert_array_equal(
            run.draws["clusters"], stored(path, "sample_stats")["clusters"]
        )
        has_three = before["mean"][run.draws["clusters"] == 3]
        np.testing.assert_allclose(run.given(3).mean["mean"], has_three[:, :3].mean(axis=0))
    else:
        np.testing.assert_equal({key: before[key] for key in run.draws}, dict(run.draws))
    assert name != "moves" or "jumps between modes" in " ".join(run.summary(full=True).split())
    assert samplers.resume(path, draws=400).counts.tolist() == [400, 400]
    np.testing.assert_equal({key: x[:, :40] for key, x in stored(path).items()}, before)
    with online_relabel.Store(tmp_path / "own.zarr", append=True) as store:
        store.update({"aux": [7.0, 8.0, 9.0]})
    assert stored(tmp_path / "own.zarr")["%61%75%78"].tolist() == [[[1, 2, 3], [7, 8, 9]]]


@pytest.fixture
def format_3(tmp_path):
    with zipfile.ZipFile(DATA / "format-3.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_a_run_of_format_3_opens_whole_and_goes_on(format_3):
    path = format_3 / "run.zarr"
    run, before = samplers.load(path), stored(path)
    assert (run.counts.tolist(), run.stop_reason) == ([40, 40], "draws")
    np.testing.assert_equal(dict(run.draws), before)
    np.testing.assert_allclose(run.quantile(0.9)["mean"], np.quantile(before["mean"], 0.9, (0, 1)))
    longer = samplers.resume(path, draws=400)
    np.testing.assert_equal({key: x[:, :40] for key, x in stored(path).items()}, before)
    np.testing.assert_allclose(longer.mean["mean"], stored(path)["mean"].mean(axis=(0, 1)))
    with pytest.warns(online_relabel.RelabelWarning, match="1 of 155"):  # the most acid lake
        assert longer.waic.elpd == pytest.approx(-190.4, abs=1)  # as the guide to k has it


def test_a_hooks_checkpoint_of_format_3_opens_whole_and_goes_on(format_3):
    """The same loop wrote it. It saved after 160 steps, and was killed after 180."""
    path, centres = format_3 / "hook.zarr", np.array([[-3.0, 0.0, 4.0], [1.0, 3.0, 2.0]])
    before = stored(path)
    assert before["mu"].shape == (2, 80, 3)
    assert json.loads(CliRunner().invoke(main, ["summary", str(path), "--json"]).stdout)["trusted"]
    with online_relabel.Hook(2, burn_in=100, store=path, resume=True) as hook:
        state = hook.saved
        assert (state["step"], state["note"], hook.counts.tolist()) == (160, ("é", 0.1), [60, 60])
        for _ in range(160, 300):
            for chain in range(2):
                mu, sigma = state["rng"].permutation(state["rng"].normal(centres, 0.1), axis=1)
                hook.update({"mu": mu, "sigma": sigma}, chain)
    after = stored(path)
    assert (hook.trusted, after["mu"].shape) == (True, (2, 200, 3))
    for name, own in before.items():
        np.testing.assert_allclose(after[name][:, :80], own, rtol=1e-12)
        np.testing.assert_allclose(hook.sd[name], after[name].std(axis=(0, 1), ddof=1))
        assert hook.sd[name].max() < 0.12
