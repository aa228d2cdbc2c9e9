"""The benchmark reaches into the engine, and so breaks unseen when that changes."""

import os

import pytest

from scripts.benchmark import measure, page

pytestmark = pytest.mark.skipif(not hasattr(os, "wait4"), reason="it needs Unix")


def test_the_stopwatches_see_each_stage_of_a_solve_on_one_mesh():
    measured = measure.one_mesh(100)
    assert measured["exit"] == 0
    assert measured["lower"] < 3.7776  # the bracket of Kammoun et al. (2010)
    assert measured["upper"] > 3.7752
    assert {"assembly", "clarabel", "certify"} <= measured["cpu"].keys()


def test_the_stopwatches_see_each_stage_of_a_whole_run():
    measured = measure.run("vertical_cut", 20)
    assert measured["gap_percent"] <= 20
    assert measured["cpu"].keys() == page.STAGES.keys() - {"frontal"}


def test_an_iteration_of_the_largest_program_is_set_beside_its_limit():
    largest = measure.run("vertical_cut", 0.25)["largest"]
    assert largest["rows"] > 5000
    assert float(page.iteration(largest, largest["flops"] / largest["seconds"] * 2)[-1]) == 2
