"""Grün and Leisch (2009): sections 6.1 and 6.2."""

import samplers
from online_relabel import (
    Identity,
    batch,
    measures,
)
from samplers import datasets
from tests.papers import joined, regression_with_two_modes

from .common import run_of, show, show_modes


def gruen_leisch():
    student = run_of(
        samplers.StudentMixture(datasets.galaxy(), 3), Identity(), 1_000_000, keep=5000
    )
    regression = run_of(regression_with_two_modes(), Identity(), 1_000_000, keep=5000)
    for title, run, clusters, parameter in [
        ("GL 6.1, t₄ galaxy", student, 4, "location"),
        ("GL 6.2, regression", regression, 5, "coefficients"),
    ]:
        print(title)
        modal = batch.multimodal(run, modes=2)
        clustered = batch.constrained_clustering(run, clusters=clusters, compare=range(3, 8))
        show_modes("multimodal", modal, joined(run), parameter)
        show_modes("constrained_clustering", clustered, joined(run), parameter)
        show("adjusted Rand", measures.adjusted_rand(modal.modes, clustered.modes))
