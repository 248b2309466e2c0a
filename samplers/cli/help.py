"""Help in which the options stand in groups, with the usual ones first."""

from typing import Any

import click

Groups = dict[str, str]  # each title, with its flags between spaces

_TABLE = "--sep --decimal --header --skip --sheet --encoding --names --drop-missing"
_MODEL = (
    "--prior --covariance --equal-variance --df --weights --predictors --intercept --kappa "
    "--channels --emission --stay --sequence --counts"
)
_LENGTH = "--draws --burn-in --chains --until-rhat --until-ess"
_ROLES = "--params --on --axes --siblings --complement --signs --z --probs --log-probs"
COMPARE: Groups = {
    "Usual options": "-k --column --exclude --model --plot --seed --json --help",
    "The model and its prior": _MODEL,
    "The length of each run": _LENGTH,
    "If the table is misread": _TABLE,
}
FIT: Groups = {
    "Usual options": "-k --column --exclude --model --classes --plot --seed --full --help",
    "The model and its prior": _MODEL,
    "The length of the run": _LENGTH,
    "More output": "--clusters --json --out --thin --store-z --overwrite --progress",
    "If the table is misread": _TABLE,
}
RELABEL: Groups = {
    "Usual options": "--out --burn-in --order --like --json --overwrite --help",
    "For separate fits": "--fits --plot --groups --threshold",
    "If a warning asks how a variable follows the labels": _ROLES,
    "If a table is misread": _TABLE,
}
WATCH: Groups = {
    "Usual options": "--html --every --burn-in --order --json --help",
    "When to end": "--once --until-rhat --until-ess",
    "If a warning asks how a variable follows the labels": _ROLES,
    "If a table is misread": _TABLE,
}
SUMMARY: Groups = {
    "Usual options": "--plot --json --help",
    "For one run of fit": "--full --clusters",
    "For stored draws": "--burn-in --order",
    "If a warning asks how a variable follows the labels": "--params --on --axes --siblings "
    "--complement --signs --z --probs --log-probs",
}


class GroupedCommand(click.Command):
    """A command whose help lists its options by `groups`, and the rest after those."""

    def __init__(self, *arguments: Any, groups: Groups, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.groups = groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write a section for each group."""
        left = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for title, flags in [*self.groups.items(), ("Other options", None)]:
            own = left
            if flags is not None:
                own = [each for flag in flags.split() for each in left if flag in each.opts]
            left = [each for each in left if each not in own]
            if rows := [row for each in own if (row := each.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(rows)
