"""The command line. Numba and NumPy are imported only once a command runs."""

import gc
import io
import sys

import click

from .compare import compare
from .fit import fit
from .predict import predict
from .relabel import relabel
from .stored import resume
from .stored import summary
from .watch import watch


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="online-relabel")
def main() -> None:
    """Fit Bayesian mixtures by MCMC, undoing label switching as each draw is made."""
    for stream in sys.stdout, sys.stderr:  # a name may not fit the encoding, as on Windows
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


for command in fit, compare, predict, resume, summary, relabel, watch:
    main.add_command(command)


def script() -> None:
    """Run the command line as a process of its own."""
    # Importing Numba makes very many objects that live to the end. Searching them for cycles,
    # during the run and again at exit, would take a fifth of a short run.
    gc.set_threshold(2_000_000)
    try:
        main()
    finally:
        gc.freeze()
