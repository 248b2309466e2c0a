"""A store that relabel has written never passes for the run that it came from."""

import json
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

import samplers
from online_relabel import Identity, Store, align
from online_relabel.io import trees
from online_relabel.store import read_posterior
from samplers.cli import main


def command(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("is_edited_in_place", [True, False])
def test_a_relabelled_copy_is_neither_damaged_nor_summarised_under_its_old_labels(
    acidity, tmp_path, monkeypatch, is_edited_in_place
):
    path, copy = tmp_path / "run.zarr", tmp_path / "out" / "run.zarr"
    samplers.sample(acidity, Identity(), draws=60, chains=2, seed=0, permute=True, store=path)
    monkeypatch.setattr(trees, "holds_plain_values", lambda *_: is_edited_in_place)
    first = command("relabel", path, "--out", copy.parent, "--json")
    assert "not recognized" not in first.stderr
    for name in "summary", "resume":
        assert "For their estimates say: online-relabel relabel" in command(name, copy).stderr
    expected, followed = (
        json.loads(result.stdout)["parameters"]["mean"]["mean"]
        for result in (first, command("relabel", copy, "--json"))
    )
    np.testing.assert_allclose(followed, expected, atol=0.1)
    np.testing.assert_allclose(read_posterior(copy)[0]["mean"].mean(axis=(0, 1)), expected)
    assert command("summary", path).exit_code == 0


def test_a_copy_without_a_mark_gets_advice_that_works(acidity, tmp_path):
    run = samplers.sample(acidity, draws=60, chains=2, seed=0, store=(path := tmp_path / "a.zarr"))
    (path / "checkpoint.npz").unlink()
    advice = command("summary", path).stderr.partition("say: online-relabel")[2]
    assert shlex.split(advice.strip().removesuffix(".")) == ["relabel", str(path)]
    followed = json.loads(command("relabel", path, "--json").stdout)["parameters"]["mean"]["mean"]
    np.testing.assert_allclose(followed, run.mean["mean"], atol=0.1)


def test_a_stores_variables_are_read_in_the_order_of_their_names(tmp_path):
    rng, names = np.random.default_rng(0), list("qwertyuiop")
    with Store(path := tmp_path / "run.zarr", chains=2) as store:
        store.extend({name: rng.normal(size=(2, 50)) for name in names})
    assert list(align(path).roles) == sorted(names)
    assert list(json.loads(command("relabel", path, "--json").stdout)["roles"]) == sorted(names)
