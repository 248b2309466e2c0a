"""The command line. Numba and NumPy are imported only once a command runs."""

from __future__ import annotations

import click

from .fit import fit


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="online-relabel")
def main() -> None:
    """Fit Bayesian mixtures by MCMC, undoing label switching as each draw is made."""


main.add_command(fit)
