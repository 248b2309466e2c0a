import pytest
from hypothesis import settings

import samplers

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def galaxy():
    return samplers.NormalMixture(samplers.datasets.galaxy(), k=6)


@pytest.fixture(scope="session")
def acidity():
    return samplers.NormalMixture(samplers.datasets.acidity(), k=3, prior="fixed_beta")
