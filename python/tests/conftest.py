"""`make test` runs these on the package in build/python, and tests/install/run on a wheel."""

import numpy as np
import pytest

import repel


@pytest.fixture
def data():
    return np.random.default_rng(0).normal(size=(30, 4))


@pytest.fixture
def measure(data):
    return repel.points(data)


@pytest.fixture(params=["pandas", "polars", "pyarrow"])
def frame(request):
    """Makes a frame from a dictionary of columns."""
    library = pytest.importorskip(request.param)
    return library.table if request.param == "pyarrow" else library.DataFrame
