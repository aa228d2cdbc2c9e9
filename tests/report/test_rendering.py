"""When a 3D view cannot be rendered, the reason that is given is the true one."""

import math
import sys

import numpy as np
import pytest

from limitfe.report.figures.solid import rendering
from limitfe.runtime import machine

SCENE = rendering.Scene(np.eye(3)[None], np.zeros((1, 3, 3)), np.empty((0, 2, 3)), np.eye(2))
DIES = "import os, sys; print({!r}, file=sys.stderr, flush=True); os._exit(1)"


@pytest.mark.parametrize(
    ("pyvista", "reason"),
    [
        ("from os import vtkCapsuleSource", "PyVista cannot be loaded: ImportError"),
        ("", "PyVista failed: AttributeError"),
        ("raise MemoryError", "the renderer ran out of memory"),
        ("raise ImportError('libGL.so.1: cannot open shared object file')", "OpenGL is missing"),
        (DIES.format("WARN| libOSMesa not found. It appears"), "OpenGL is missing"),
        (DIES.format("vtkXOpenGLRenderWindow WARN| bad X server"), "the renderer crashed"),
    ],
)
def test_the_reason_is_the_renderer_s_own(tmp_path, monkeypatch, pyvista, reason):
    (tmp_path / "pyvista.py").write_text(pyvista)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(machine, "free_address_space", lambda: math.inf)
    assert rendering.render([SCENE]) == ([], reason)


def test_a_renderer_that_is_slow_or_absent_is_not_blamed_on_opengl(monkeypatch):
    monkeypatch.setattr(rendering, "_TIME_LIMIT", 0)
    assert "took over" in rendering.render([SCENE]).failure_reason
    monkeypatch.setattr(sys, "executable", "no such program")
    assert "could not be run" in rendering.render([SCENE]).failure_reason


def test_a_renderer_that_was_started_early_is_the_one_that_is_used(tmp_path, monkeypatch):
    (tmp_path / "pyvista.py").write_text("raise MemoryError")
    with monkeypatch.context() as early:
        early.syspath_prepend(tmp_path)
        rendering.start()
    monkeypatch.setattr(sys, "executable", "no such program")
    assert rendering.render([SCENE]).failure_reason == "the renderer ran out of memory"
    assert "could not be run" in rendering.render([SCENE]).failure_reason
