"""Terms are parsed while other threads parse too, which Python 3.11 before 3.11.8 gets wrong."""

import ast
import gc
import sys
import time
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from mixedlv import MixedFactor
from mixedlv._data.formulas.parsing import parse_expression


@contextmanager
def collecting_often(on_collection):
    """Collect garbage every few objects, so that ``on_collection`` runs in the midst of a parse."""
    thresholds = gc.get_threshold()
    gc.callbacks.append(on_collection)
    gc.set_threshold(5, 10**6, 10**6)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.remove(on_collection)


def test_partitions_evaluate_a_term_side_by_side():
    dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=["a", "b", "c"])
    formula, frame = "a + b + I(a + b * c + c * c)", dd.from_pandas(data, npartitions=4)

    def let_another_thread_run(phase, details):
        if sys._getframe(1).f_code is ast.parse.__code__:
            time.sleep(0.001)

    with dask.config.set(scheduler="threads", num_workers=4):
        with collecting_often(let_another_thread_run):
            model = MixedFactor.from_formula(formula, frame)
        assert model.fit().llf == pytest.approx(MixedFactor.from_formula(formula, data).fit().llf)


def test_a_parse_that_other_code_disturbs_is_repeated():
    code, disturbances = " + ".join(f"x{i}" for i in range(30)), []
    expected, real = ast.parse(code, mode="eval"), ast.parse

    def parse_something_else(phase, details):
        if parse.call_count == 1:
            disturbances.append(real("1"))

    with mock.patch("ast.parse", wraps=real) as parse, collecting_often(parse_something_else):
        tree = parse_expression(code)
    assert disturbances and ast.dump(tree) == ast.dump(expected)


def test_a_fault_that_lasts_is_raised():
    with mock.patch("ast.parse", side_effect=SystemError), pytest.raises(SystemError):
        parse_expression("x")
