"""Two years of synthetic days, and one cache, so that each fold is fitted once for all tests."""

import pytest
from support import synthetic_days

from xflex_r import XFlexForecast
from xflex_r.evaluation import Executor, evaluate, select


@pytest.fixture(scope="session")
def days():
    return synthetic_days(730, districts=["North"])


@pytest.fixture(scope="session")
def model():
    return XFlexForecast("faults ~ wind + rain", "~ wind", levels=(0.25,), tail_level=0.8)


@pytest.fixture(scope="session")
def executor(tmp_path_factory):
    return Executor(cache=tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def evaluation(model, days, executor):
    return evaluate(model, days, executor=executor)


@pytest.fixture(scope="session")
def selection(model, days, executor):
    return select(model, days, tail_levels=(0.7, 0.8), executor=executor)


@pytest.fixture
def arguments(days, executor, tmp_path):
    """The file of ``days``, and the options for ``model`` and the shared cache."""
    days.to_csv(tmp_path / "days.csv", index=False)
    options = ["--bulk", "faults ~ wind + rain", "--levels", 0.25, "--cache", executor.cache]
    return [tmp_path / "days.csv", *options, "-o", tmp_path / "out"]
