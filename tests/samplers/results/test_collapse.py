"""A run in which a component has collapsed onto tied values is not trusted, at any door."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import samplers
from samplers.cli import main


@pytest.fixture
def x():
    rng = np.random.default_rng(0)
    return np.where(rng.random(300) < 0.3, 0, rng.normal(5, 1, 300))


@pytest.mark.parametrize(
    ("name", "k"),
    [
        ("NormalMixture", 2),
        pytest.param("StudentMixture", 2, marks=pytest.mark.slow),
        pytest.param("HiddenMarkov", 2, marks=pytest.mark.slow),
        pytest.param("NormalMixture", range(1, 5), marks=pytest.mark.slow),
    ],
)
def test_it_is_not_trusted_when_loaded_either_and_the_advice_works(x, name, k, tmp_path):
    make, path = getattr(samplers, name), tmp_path / "run.zarr"
    with pytest.warns(UserWarning, match="collapsed"):
        run = samplers.sample(make(x, k), draws=1000, seed=0, store=path)
    for each in run, samplers.load(path):
        assert not each.trusted
        assert "has collapsed" in each.summary()
        assert "can still be used" not in each.summary()
    shown = json.loads(CliRunner().invoke(main, ["summary", str(path), "--json"]).stdout)
    assert not shown["trusted"]
    mended = samplers.sample(make(x, k, prior="fixed_beta"), draws=1000, seed=0)
    assert "collapsed" not in mended.summary()


def test_the_command_says_so_once_and_in_json(x, tmp_path):
    np.savetxt(path := tmp_path / "x.csv", x)
    options = "-k", "2", "--draws", "1000", "--seed", "0", "--json", "--no-progress"
    result = CliRunner().invoke(main, ["fit", str(path), *options])
    assert not json.loads(result.stdout)["trusted"]
    assert result.stderr.count("has collapsed") == 1
