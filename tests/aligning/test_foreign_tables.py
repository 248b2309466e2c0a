"""Other programs' tables and groups, which look like plain draws and are not quite."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from scipy.stats import norm

from online_relabel import InputError, align
from tests.aligning.test_align import ORDERS
from tests.aligning.test_files import command, refused, report
from tests.aligning.test_tables import FORMS, LENGTH, STILL, arrays, by_name, wide


@pytest.mark.parametrize("name", ["last_row_twice", "values_named_freq", "chains_named_by_seed"])
def test_nearly_long_files(cases, name):
    found = report(cases / "long-tables" / f"{name}.csv")
    assert (found["chains"], found["trusted"]) == (2, True)
    np.testing.assert_allclose(found["parameters"]["mu"]["mean"], [-2.5, 3.5], atol=0.05)
    np.testing.assert_allclose(found["parameters"]["sigma"]["mean"], [1.1, 2.2], atol=0.05)


def test_rows_labelled_by_chain_and_draw(tmp_path):
    given, expected = (wide(x).iloc[:, 3:] for x in (ORDERS, STILL))
    given.index = expected.index = pd.Index([*np.ndindex(4, LENGTH)], tupleize_cols=False)
    result = align(given)
    assert result.counts.tolist() == [LENGTH] * 4
    pd.testing.assert_frame_equal(result.draws, expected)
    given.to_csv(tmp_path / "in.csv")
    given.to_parquet(tmp_path / "in.parquet")
    assert report(tmp_path / "in.csv")["chains"] == report(tmp_path / "in.parquet")["chains"] == 4


def groups(orders):
    mu, dims = arrays(orders)["mu"], ["chain", "draw", "k"]
    prior = np.random.default_rng(1).normal(0, 10, (1, 2 * LENGTH, 3))
    values = {"posterior": mu, "log_prior": norm.logpdf(mu, 0, 10), "prior": prior}
    return {
        group: xr.Dataset(
            {"mu": (dims, x)}, {dim: np.arange(n) for dim, n in zip(dims, x.shape, strict=True)}
        )
        for group, x in values.items()
    }


@pytest.mark.parametrize(
    ("orders", "order"), [(ORDERS, "keep"), (ORDERS[[1] * 4], "location")], ids=["mended", "sorted"]
)
def test_the_log_prior_moves_and_the_prior_stays(tmp_path, orders, order):
    given, expected = (xr.DataTree.from_dict(groups(x)) for x in (orders, STILL))
    xr.testing.assert_equal(align(given, order=order).draws, expected)
    given.to_netcdf(tmp_path / "fit.nc")
    command(tmp_path / "fit.nc", "--order", order, "--out", tmp_path / "out")
    with xr.open_datatree(tmp_path / "out" / "fit.nc") as written:
        xr.testing.assert_equal(written, expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # ArviZ's own use of pandas
def test_only_the_posteriors_draws_count_in_arvizs_table(tmp_path):
    arviz = pytest.importorskip("arviz")
    if not arviz.__version__.startswith("0."):
        pytest.skip("only ArviZ 0 makes one table of all groups")
    given, expected = (arviz.InferenceData(**groups(x)) for x in (ORDERS, STILL))
    result = align(given.to_dataframe())
    assert (result.counts.tolist(), result.stale, result.trusted) == ([LENGTH] * 4, [], True)
    pd.testing.assert_frame_equal(result.draws, expected.to_dataframe())
    given.to_dataframe().to_csv(tmp_path / "in.csv")
    assert "to_dataframe(groups='posterior')" in refused(tmp_path / "in.csv")
    given.to_dataframe(groups="posterior").to_csv(tmp_path / "in.csv")
    np.testing.assert_allclose(
        report(tmp_path / "in.csv")["parameters"]["mu"]["mean"], [0, 5, 9], atol=0.05
    )


@pytest.mark.parametrize("version", ["NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_netcdf_3(tmp_path, version):
    given, expected = (groups(x)["posterior"] for x in (ORDERS, STILL))
    given.to_netcdf(tmp_path / "fit.nc", format=version, engine="scipy")
    command(tmp_path / "fit.nc", "--out", tmp_path / "out")
    assert (tmp_path / "out" / "fit.nc").read_bytes()[:3] == b"CDF"
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out" / "fit.nc"), expected)
    assert align(tmp_path / "fit.nc").trusted
    whole = (tmp_path / "fit.nc").read_bytes()
    for length in 6, 60, len(whole) - 50:
        (tmp_path / "fit.nc").write_bytes(whole[:length])
        assert "cannot be read" in refused(tmp_path / "fit.nc")


@pytest.mark.parametrize("form", ["wide", "names", "indices"])
def test_a_polars_frame_comes_back_as_one(form):
    polars = pytest.importorskip("polars")
    given, expected = (polars.from_pandas(FORMS[form](x)) for x in (ORDERS, STILL))
    result = align(given).draws
    assert result.schema == expected.schema
    assert result.equals(expected)


def test_numbered_columns_beside_named_ones_need_names(tmp_path):
    rng = np.random.default_rng(0)
    named = wide(ORDERS)[["chain__", "mu[1]", "mu[2]", "mu[3]"]]
    table = named.join(pd.DataFrame(rng.normal(size=(len(named), 40))))
    with pytest.raises(InputError, match="have no names, only numbers"):
        align(table)
    table.to_csv(tmp_path / "in.csv", index=False)
    assert "have no names, only numbers" in refused(tmp_path / "in.csv")
    result = align(table.rename(columns={n: f"y[{n}]" for n in range(40)})).draws
    np.testing.assert_array_equal(result.iloc[:, 4:], table.iloc[:, 4:])
    pd.testing.assert_frame_equal(result[named.columns], wide(STILL)[named.columns])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"a": ["x", "y", "z"]}, "no column of numbers"),
        ({"chain": [1, 1, 2, 2], "a": [*"wxyz"]}, "no column of numbers"),
        ({"chain": [1, 1, 2, 2]}, "no column of numbers"),
        ({"chain": [1, 1, 2, 2], "draw": [1, 2, 1, 2]}, "no variable"),
        ({"mu": [[1.5, 2.5]] * 4, "s": [0.1, 0.2, 0.3, 0.4]}, "'mu' holds a list in each cell"),
        ({"mu": [None, [1.5, 2.5]], "s": [0.1, 0.2]}, "'mu' holds a list in each cell"),
    ],
)
def test_a_table_without_plain_numbers(tmp_path, columns, cause):
    for table in pd.DataFrame(columns), pa.table(columns):
        with pytest.raises(InputError, match=cause):
            align(table)
    pd.DataFrame(columns).to_parquet(tmp_path / "draws")
    assert cause in refused(tmp_path / "draws")
    pd.DataFrame(columns).to_csv(tmp_path / "draws.csv")
    if "list" not in cause:
        assert "numbers" in refused(tmp_path / "draws.csv")


def test_cobayas_counts_are_refused_and_repeating_the_rows_honours_them(cases, tmp_path):
    path = cases / "weighted-rows" / "chain.1.txt"
    assert "has weighted rows, by its column 'weight'" in refused(path)
    names = path.read_text().splitlines()[0].split()[1:]
    table = pd.DataFrame(np.loadtxt(path), columns=names)
    with pytest.raises(InputError, match="Repeat each row"):
        align(table)
    counts = table.pop("weight").astype(int)
    table.loc[table.index.repeat(counts), ["mu_1", "mu_2"]].to_csv(tmp_path / "in.csv")
    found = report(tmp_path / "in.csv")["parameters"]
    np.testing.assert_allclose([found[f"mu_{j}"]["sd"] for j in (1, 2)], [0.70, 0.64], atol=0.02)


def test_only_a_rows_own_weight_is_refused():
    table, rng = wide(ORDERS), np.random.default_rng(0)
    for name, weights in [
        ("multiplicity", rng.integers(1, 9, len(table))),
        (".log_weight", rng.normal(size=len(table))),
    ]:
        with pytest.raises(InputError, match=f"weighted rows, by its column '{name}'"):
            align(table.assign(**{name: weights}))
    assert align(table.assign(weight=1)).trusted
    assert align(table.assign(weight=rng.beta(50, 50, len(table)))).trusted


def test_stans_diagnostic_files_are_refused(cases):
    paths = sorted((cases / "stan-diagnostic").iterdir())
    assert "one of Stan's diagnostic files" in refused(*paths)
    with pytest.raises(InputError, match="one of Stan's diagnostic files"):
        align(pd.read_csv(paths[0], comment="#"))


def test_a_wide_table_that_only_looks_long_is_read_once_the_advice_is_followed():
    table = (
        wide(ORDERS).filter(regex="__|mu").rename(columns=lambda x: x.replace("[", "").strip("]"))
    )
    table["name"] = np.where(table["chain__"] > 2, "second batch", "first batch")
    with pytest.raises(InputError, match="drop or rename"):
        align(table)
    assert align(table.drop(columns="name")).trusted


def test_a_long_table_with_other_names_for_its_keys_is_never_wide():
    table = by_name(ORDERS).query("Parameter.str.match('mu')").rename(columns={"Iteration": "t"})
    table["index"] = table.pop("Parameter").str[3].astype(int)
    with pytest.raises(InputError, match="a row for each value of 't' and 'index'"):
        align(table)
    assert align(table.rename(columns={"t": "iteration"})).counts.tolist() == [LENGTH] * 4
