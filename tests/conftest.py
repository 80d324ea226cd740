import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from planted import mixed

import pycoclust as pcc

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def truth():
    return mixed(missing=0.1)


@pytest.fixture(scope="session")
def fit(truth):
    return pcc.coclust(
        truth.data, truth.formula, n_row_clusters=3, n_column_clusters=2, random_state=0
    )
