"""Tables of draws as they are after editing: each is read rightly or refused, never misread."""

import re

import numpy as np
import pandas as pd
import pytest

from online_relabel import InputError, align
from online_relabel.aligning.reading.paths import loaded
from online_relabel.io.frames import Frame
from tests.aligning.test_align import ORDERS
from tests.aligning.test_files import refused, report
from tests.aligning.test_tables import FORMS, LENGTH, STILL, by_index, by_name, wide

BLEMISHED = 25  # tables of each layout
LAYOUTS = "wide", "wide siblings", "names", "sibling names", "indices", "names and indices"
OTHER_NAMES = {
    "chain": [".chain", "Chain", "run", "walker", "chain_id", "kette", "g"],
    "iteration": ["draw", ".iteration", "iter__", "step", "t", "Var1"],
    "parameter": [".variable", "name", "Var3", "what", "term"],
    "value": [".value", "Freq", "x", "wert", "value.1", "0"],
    "k": ["component", "g", "index", "Var2"],
}


def truth_of(rng):
    shape = rng.integers(2, 5), rng.integers(12, 30), rng.integers(2, 5)
    return {"mu": rng.normal(size=shape), "sd": rng.normal(size=shape)}


def table_of(truth, layout, rng):
    chain, draw, k = (x.ravel() for x in np.indices(truth["mu"].shape))
    marks = [chain + 1, chain + 20240101, np.array(list("abcd"))[chain]][rng.integers(3)]
    table = pd.DataFrame(
        {"chain": marks, "iteration": 1 + draw * rng.choice([1, 5]), "k": k + 1}
        | {name: x.ravel() for name, x in truth.items()}
    )
    if layout == "indices":
        return table
    table = table.melt(["chain", "iteration", "k"], var_name="parameter")
    if layout == "names and indices":
        return table
    form = "{}{}" if "sibling" in layout else "{}[{}]"
    table["parameter"] = [*map(form.format, table["parameter"], table.pop("k"))]
    if "wide" not in layout:
        return table
    return table.pivot(columns="parameter", index=["chain", "iteration"])["value"].reset_index()


def blemished(table, rng):
    """Return the table with up to three blemishes, and whether it is still easy to read."""
    is_easy = True
    for kind in rng.choice(7, rng.integers(1, 4), replace=False):
        rows = rng.choice(len(table), rng.integers(1, 4))
        if kind == 0:
            table = pd.concat([table, table.iloc[rows]])
        elif kind == 1:
            table = table.sample(frac=1, random_state=rng)
        elif kind == 2:
            table = table.sort_values(rng.choice(table.columns), ascending=False)
        elif kind == 3:
            table = table.rename_axis(rng.choice(["id", "Unnamed: 0.1", "level_0"])).reset_index()
        elif kind == 4:
            table, is_easy = table.iloc[np.setdiff1d(np.arange(len(table)), rows)], False
        else:
            old = rng.choice([name for name in OTHER_NAMES if name in table])
            new = rng.choice([name for name in OTHER_NAMES[old] if name not in table])
            table, is_easy = table.rename(columns={old: new}), False
    return table, is_easy


def variable(arrays, name, k):
    if name in arrays:
        return arrays[name]
    return np.stack([arrays[f"{name}{j + 1}"] for j in range(k)], axis=-1)


def assert_right(arrays, truth, table):
    """Each draw must be whole, each chain one of the true ones, and the draws in their order."""
    k = truth["mu"].shape[2]
    found, true = (np.dstack([variable(x, n, k) for n in truth]) for x in (arrays, truth))
    place = {tuple(true[at].round(9)): at for at in np.ndindex(true.shape[:2])}
    chain, draw = np.array([[place[tuple(x.round(9))] for x in own] for own in found]).T
    says = "|".join(table.columns).lower()
    if re.search(r"draw|iter", says):
        assert (np.diff(draw, axis=0) > 0).all()
    if re.search(r"draw|iter|\bchain\b", says):  # without either, nothing shows the chains
        assert (chain == chain[0]).all()
        assert len(set(chain[0])) == len(true)


@pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_blemished_table_is_right_or_refused(tmp_path, layout):
    for seed in range(BLEMISHED):
        rng = np.random.default_rng([seed, LAYOUTS.index(layout)])
        truth = truth_of(rng)
        table, is_easy = blemished(table_of(truth, layout, rng), rng)
        table.to_csv(tmp_path / "draws.csv", index=bool(seed % 4))
        try:
            arrays = Frame(table).arrays if seed % 2 else loaded(tmp_path / "draws.csv")
        except InputError:
            assert not is_easy, seed
        else:
            assert_right(arrays, truth, table)


@pytest.mark.parametrize("form", ["wide", "names", "indices"])
def test_repeated_rows_count_once_and_are_all_relabelled(tmp_path, form):
    given, expected = (
        FORMS[form](x).iloc[[*range(-3, 0), *range(len(FORMS[form](x)))]] for x in (ORDERS, STILL)
    )
    given.to_csv(tmp_path / "in.csv")
    found = report(tmp_path / "in.csv", "--out", tmp_path / "out")
    assert (found["chains"], found["draws"], found["trusted"]) == (4, LENGTH, True)
    written = pd.read_csv(tmp_path / "out" / "in.csv", index_col=0)
    pd.testing.assert_frame_equal(written, expected, check_dtype=False)


def test_one_of_several_files_may_be_out_of_order(tmp_path):
    for chain, table in wide(ORDERS).groupby("chain__"):
        table.iloc[:: -1 if chain == 2 else 1].to_csv(tmp_path / f"{chain:.0f}.csv")
    mu = align(sorted(tmp_path.iterdir())).draws["mu"]
    np.testing.assert_array_equal(mu, Frame(wide(STILL)).arrays["mu"])


@pytest.mark.parametrize(
    ("form", "name"), [("wide", "sigma"), ("names", "value"), ("indices", "b")]
)
def test_rows_that_clash_are_named(tmp_path, form, name):
    table = FORMS[form](ORDERS)
    table = pd.concat([table, table.iloc[[5]].assign(**{name: 0.5})])
    with pytest.raises(
        InputError, match=rf"row 5 .* and row {len(table) - 1} .*differ in '{name}'"
    ):
        align(table)
    table.to_csv(tmp_path / "in.csv", index=False)
    assert f"line 7 and line {len(table) + 1}" in refused(tmp_path / "in.csv")


def test_a_missing_row_or_a_word_among_the_values_is_named(tmp_path):
    table = by_name(ORDERS)
    table.drop(index=len(table) - 1).to_csv(tmp_path / "in.csv")
    assert f"sigma in some draws of chain 4, such as the one in line {4 * LENGTH + 1}" in refused(
        tmp_path / "in.csv"
    )
    table = by_index(ORDERS).astype({"b": object})
    table.loc[3, "b"] = "failed"
    table.to_csv(tmp_path / "in.csv")
    assert "line 5: b[1,1] = 'failed' is not a number" in refused(tmp_path / "in.csv")


def test_the_advice_on_unclear_columns_leads_to_the_draws():
    siblings = by_name(ORDERS).query("Parameter.str.match('mu|sigma')")
    siblings = siblings.assign(Parameter=siblings["Parameter"].str.replace(r"\W", "", regex=True))
    for table, changes, advice in [
        (siblings, {"Parameter": "Var3", "value": "Freq"}, {"Var3": "parameter"}),
        (by_name(ORDERS), {"Chain": "Var2"}, {"Var2": "chain"}),
        (by_index(ORDERS), {".iteration": "t", "k": "g"}, {"t": "iteration"}),
        (wide(ORDERS), {"chain__": "kette"}, {"kette": "chain"}),
    ]:
        table = table.rename(columns=changes)
        with pytest.raises(InputError, match=repr(*advice.values())):
            align(table)
        result = align(table.rename(columns=advice))
        assert (result.counts.tolist(), result.trusted) == ([LENGTH] * 4, True)
        assert result.mean.get("mu3", result.mean.get("mu", [0])[-1]) == pytest.approx(9, abs=0.1)


def test_pandas_own_index_in_parquet_is_no_variable(tmp_path):
    given, expected = (by_name(x).sample(frac=1, random_state=1) for x in (ORDERS, STILL))
    given.to_parquet(tmp_path / "draws")
    assert {*report(tmp_path / "draws", "--out", tmp_path / "out")["parameters"]} == {
        "mu",
        "b",
        "sigma",
    }
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out" / "draws"), expected)
