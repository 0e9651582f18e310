import gc
import os
import signal

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from mixedlv import MixedFactor, datasets

from .support import PBC, SMALL, R

settings.register_profile("quick", max_examples=12, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
threadpool_limits(1, user_api="blas")
os.environ["MPLBACKEND"] = "Agg"


def pytest_collection_finish():
    gc.freeze()  # or every full garbage collection searches all the imported libraries again


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("MIXEDLV_SLOW"):
        pytest.skip("set MIXEDLV_SLOW=1 to run the slow tests")


@pytest.fixture(scope="session")
def pbc():
    return datasets.load_pbc()


@pytest.fixture(scope="session")
def hiv():
    if not os.environ.get("MIXEDLV_DATA"):
        pytest.skip("set MIXEDLV_DATA to the folder that holds PI_DataSet.Full.txt")
    return datasets.load_hiv_protease()


@pytest.fixture(scope="session")
def coded(pbc):
    """The complete rows of PBC's indicators, as plain columns."""
    logs = np.log(pbc[["bili", "albumin", "copper", "ast", "protime"]])
    return logs.join(pbc[["ascites", "hepato", "spiders"]]).dropna()


@pytest.fixture(scope="session")
def measurements(pbc):
    return np.log(pbc[R["columns"]])


@pytest.fixture(scope="session")
def fitted(pbc):
    return MixedFactor.from_formula(PBC, pbc, n_factors=2, missing="drop").fit()


@pytest.fixture(scope="session")
def adjusted(pbc):
    """A fit with gaps, covariates and a stateful transform."""
    return MixedFactor.from_formula(SMALL + " ~ sex + standardize(age)", pbc, n_factors=2).fit()


@pytest.fixture
def ctrl_c():
    """Hear Ctrl-C, here and in child processes, though a shell's background jobs ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        cluster.get_client() as c,
    ):
        yield c
