import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import online_relabel
import samplers
from online_relabel.registry import METHOD_NAMES
from samplers.cli import main
from samplers.registry import MODELS
from tests.oracles import ROOT

QUICK = ["--draws", "300", "--burn-in", "100", "--seed", "1"]


def fit(*arguments):
    return CliRunner().invoke(main, ["fit", *QUICK, *map(str, arguments)], catch_exceptions=False)


def test_prints_a_table_on_stdout_and_progress_on_stderr():
    result = fit("acidity", "-k", 2, "--full")
    assert result.exit_code == 0
    assert result.stdout.startswith("4 chains of 300 draws, labelled by YaoLi")
    rows = {
        line.split()[0]: line.split()[1:] for line in result.stdout.split("\n\n")[1].splitlines()
    }
    assert float(rows["mean[1]"][0]) == pytest.approx(6.25, abs=0.1)
    assert "100%" in result.stderr
    assert "R-hat 1.0" in result.stderr


@pytest.mark.parametrize("flag", METHOD_NAMES)
def test_json_holds_what_the_library_gives(acidity, flag):
    result = fit(
        "acidity", "-k", 3, "--prior", "fixed_beta", "--method", flag, "--permute", "--json"
    )
    relabeller = getattr(online_relabel, METHOD_NAMES[flag])()
    run = samplers.sample(acidity, relabeller, draws=300, burn_in=100, seed=1, permute=True)
    report = json.loads(result.stdout)
    assert (report["chains"], report["draws"], report["max_rhat"]) == (4, 300, run.max_rhat)
    assert report["parameters"]["mean"]["sd"] == run.sd["mean"].tolist()
    assert report["parameters"]["beta"] == {
        "mean": acidity.prior.beta,
        "sd": 0,
        "mcse": 0,
        "occupied_mean": acidity.prior.beta,
        "occupied_sd": 0,
        **dict.fromkeys(["2.5%", "97.5%"], acidity.prior.beta),
        **{"rank_rhat": None, "ess_bulk": 1200, "ess_tail": 1200},  # as ArviZ has it
    } | dict.fromkeys(["rhat", "split_rhat", "ess"])


def test_every_relabeller_has_a_flag():
    names = [n for n in online_relabel.__all__ if hasattr(getattr(online_relabel, n), "compiled")]
    flags = {flag.replace("-", ""): name for flag, name in METHOD_NAMES.items()}
    assert flags == {name.lower(): name for name in names}


def test_one_chain_has_no_rhat_and_no_alarm():
    result = fit("acidity", "-k", 2, "--chains", 1, "--draws", 20_000, "--json", "--no-progress")
    assert json.loads(result.stdout)["max_rhat"] is None
    assert not result.stderr


def test_disagreeing_chains_get_a_warning():
    result = fit("faithful", "--column", "waiting", "-k", 2, "--method", "identity", "--chains", 8)
    assert "Warning: Not converged: the chains disagree" in result.stderr


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("", "{}\n", []),
        ("\ufeffv\r\n", '"{}"\r\n\r\n', ["--column", "v"]),
        ("# note\nname, v\n", "a b,{}\n", ["--column", "v"]),
        ("id,v\n", "#12,{}\n", ["--column", "v"]),
        ("0\n", "{}\n", ["--header"]),
        ("", "7,{}\n", ["--column", "2"]),
    ],
)
def test_a_csv_file_gives_the_same_as_the_bundled_data(tmp_path, header, row, options):
    path = tmp_path / "data.csv"
    path.write_bytes((header + "".join(map(row.format, samplers.datasets.galaxy()))).encode())
    assert (
        fit(path, "-k", 3, "--full", *options).stdout
        == fit("galaxy", "-k", 3, "--full").stdout
        != ""
    )


def test_every_model_flag_is_built():
    options = {option.name for option in main.commands["fit"].params}
    assert all(set(entry.options.split()) <= options for entry in MODELS.values())


@pytest.mark.slow
def test_each_model_gives_what_the_library_gives(tmp_path):
    x = samplers.datasets.faithful()
    image, _ = samplers.datasets.potts_image((9, 8), [[0, 0], [5, 5]], [np.eye(2)] * 2, 0.3, seed=0)
    np.save(tmp_path / "image.npy", image)
    np.save(tmp_path / "table.npy", x)
    design, waiting = np.column_stack([np.ones(272), x[:, 0]]), ["faithful", "--column", "waiting"]
    cases = [
        (["faithful"], samplers.MultivariateNormalMixture(x, 2)),
        ([tmp_path / "table.npy"], samplers.MultivariateNormalMixture(x, 2)),
        (
            ["faithful", "--column", "waiting,eruptions"],
            samplers.MultivariateNormalMixture(x[:, ::-1], 2),
        ),
        ([*waiting, "--model", "student", "--df", 7], samplers.StudentMixture(x[:, 1], 2, df=7)),
        (
            [*waiting, "--model", "poisson", "--weights", "0.3,0.7"],
            samplers.PoissonMixture(x[:, 1], 2, weights=[0.3, 0.7]),
        ),
        (
            ["faithful", "--model", "regression", "--response", "waiting", "--equal-variance"],
            samplers.RegressionMixture(x[:, 1], design, 2, equal_variance=True),
        ),
        (
            [*waiting, "--model", "regression", "--predictors", "eruptions", "--no-intercept"],
            samplers.RegressionMixture(x[:, 1], x[:, 0], 2),
        ),
        ([tmp_path / "image.npy"], samplers.PottsMixture(image, 2)),
        (
            [tmp_path / "image.npy", "--model", "potts", "--kappa", 0.2, "--no-channels"],
            samplers.PottsMixture(image, 2, kappa=0.2, channels=False),
        ),
    ]
    for arguments, model in cases:
        run = samplers.sample(model, draws=300, burn_in=100, seed=1)
        found = json.loads(fit(*arguments, "-k", 2, "--json").stdout)["parameters"]
        assert {n: x["mean"] for n, x in found.items()} == {
            n: x.tolist() for n, x in run.mean.items()
        }


def test_a_pickle_in_a_npy_file_is_not_loaded(tmp_path):
    np.save(tmp_path / "data.npy", np.array([{}, 1], object))
    assert_one_message(fit(tmp_path / "data.npy", "-k", 2), "cannot be read as a .npy file")


def assert_one_message(result, message):
    assert result.exit_code != 0
    assert not result.stdout
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x\n1\nnan\n2\n", "line 3: 'nan' is not a finite number"),
        (b"NA\n1\n2\n", "line 1: 'NA'"),
        (b"1\ninf\n", "line 2: 'inf'"),
        (b"x\n1\nabc\n", "line 3: 'abc'"),
        (b"x\n1\n2,3\n", "line 3: 2 fields"),
        (b'x\n1\n""\n2\n', "line 3: '' is not"),
        (b"x\n1\n#N/A\n2\n", "line 3: '#N/A'"),
        (b"x\n1\n#DIV/0!\n2\n", "line 3: '#DIV/0!'"),
        (b"0\n50.1\n60.2\n", "--header or --no-header"),
        (b"x\n4\n4\n", "constant"),
        (b"x\n", "no data"),
        (b"", "empty"),
        (
            b"n,x\n1,2\n2,7\n3,1\n",
            "data.csv counts the rows. Say --exclude n,",
        ),
        (b"lake_id,x\n9,2\n2,7\n3,1\n", "named like row labels"),
        (b",x\n9,2\n9,7\n3,1\n", "named like row labels"),
        (b"9,172\n19,35\n9,48\n", "decimal comma"),
        (
            b"size,x\n1 m,2\n3 m,7\n2 m,1\n",
            "Correct it, write NA if it is missing, or say --exclude size",
        ),
        (np.arange(99.0).tobytes(), "data.csv"),
    ],
)
def test_a_bad_file_gets_one_message(tmp_path, content, message):
    (tmp_path / "data.csv").write_bytes(content)
    assert_one_message(fit(tmp_path / "data.csv", "-k", 2), message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["galaxy", "-k", 0], "'-k'"),
        (["galaxy", "-k", 2, "--method", "best"], "'yao-li'"),
        (["galaxi", "-k", 2], "acidity, faithful, galaxy"),
        (["faithful", "-k", 2, "--column", "wait"], "'eruptions', 'waiting'"),
        (["galaxy", "-k", 2, "--df", 3], "--df does not apply to the model normal"),
        (["galaxy", "-k", 2, "--model", "poisson"], "must hold counts"),
        (["galaxy", "-k", 2, "--model", "potts"], ".npy file"),
        (["galaxy", "-k", 2, "--weights", "half"], "not numbers"),
        (["faithful", "-k", 2, "--model", "student"], "fits one column"),
        (["faithful", "-k", 2, "--model", "regression"], "--response"),
        ([".", "-k", 2], "cannot be read"),
    ],
)
def test_bad_arguments_get_one_message(arguments, message):
    assert_one_message(fit(*arguments), message)


def test_help_does_not_wait_for_numba():
    command = [sys.executable, "-X", "importtime", "-m", "samplers.cli", "fit", "--help"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--method" in result.stdout
    assert "click" in result.stderr
    assert "numba" not in result.stderr
    assert "numpy" not in result.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("phase", ["burn-in", "sampling"])
@pytest.mark.slow
def test_ctrl_c(phase):
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    endless = ["--burn-in" if phase == "burn-in" else "--draws", str(10**10)]
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from samplers.cli import main; main()"
    )
    command = [sys.executable, "-c", script, "fit", "galaxy", "-k", "6", "--json", *endless]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        try:
            shown = b""
            while phase.encode() not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            out = process.communicate(timeout=60)[0]
        finally:
            process.kill()
            os.close(screen)
    assert process.returncode == 130
    if phase == "sampling":
        assert 0 < json.loads(out)["draws"] < 10**10
    else:
        assert not out


def test_a_long_run_stops_at_sensible_targets_unless_a_length_is_given(tmp_path, monkeypatch):
    def run(*flags):
        result = CliRunner().invoke(main, ["fit", "acidity", "-k2", "--seed=1", "--json", *flags])
        return json.loads(result.stdout), result.stderr

    assert run()[0]["draws"] == 50_000  # it is short
    monkeypatch.setattr("samplers.cli.running._LONG_WORK", 10**7)
    found, told = run()
    assert (found["stop_reason"], found["draws"] < 10_000) == ("converged", True)
    assert found["max_rhat"] < 1.01 < 1000 < found["min_ess"]
    assert "--draws 50000" in told
    for flags in ["--draws=50000"], ["--out", tmp_path / "run.zarr", "--thin=100"]:
        assert run(*map(str, flags))[0]["draws"] == 50_000
