"""Render coloured triangles with PyVista, in a child process.

Without OpenGL, VTK ends its process rather than raise, and a picture must never cost a result.
"""

import logging
import re
import time
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from limitfe.arrays import Floats
from limitfe.runtime import machine
from limitfe.runtime.child import Child, ChildDiedError, ChildStartError

PIXELS = 1100  # across a view
_TIME_LIMIT = 120  # seconds
_ADDRESS_SPACE = 3e9  # bytes of address space, in which VTK and a software OpenGL surely fit
_LOG = logging.getLogger(__name__)
_NO_MEMORY = "MemoryError|bad_alloc|failed to map segment|[Cc]annot allocate memory|out of memory"
# VTK complains of the X server even when it goes on to render without one, so that is no sign.
_NO_OPENGL = (
    r"lib(GL|EGL|OpenGL|OSMesa)\S* (not found|cannot open)|osmesa\.dll not found|valid OpenGL"
    r"|Cannot create GLX|failed to get valid pixel format|Failed to initialize OpenGL"
)


class Scene(NamedTuple):
    """Lit triangles and lines in the camera's frame: x to the right, y up, z towards the eye."""

    triangles: Floats  # (n, 3, 3)
    colours: Floats  # (n, 3, 3) red, green and blue at each corner
    lines: Floats  # (m, 2, 3)
    window: Floats  # (2, 2) its lower left and upper right corners


class Rendered(NamedTuple):
    """An image of each scene; or none, and the reason in a few words that fit a caption."""

    images: list[NDArray[np.uint8]]
    failure_reason: str = ""


_started: list[Child] = []


def start() -> None:
    """Have the renderer load beside other work. It ends when this process does."""
    child = Child(_warm_up, stderr="keep")
    child.start()
    _started.append(child)


def render(scenes: list[Scene]) -> Rendered:
    """Render the scenes, or say why that failed."""
    if not scenes:
        return Rendered([])
    child = _started.pop() if _started else Child(_load_pyvista, stderr="keep")
    deadline = time.monotonic() + _TIME_LIMIT

    def watch() -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    try:
        return Rendered([child.call(_render, scene, watch=watch) for scene in scenes])
    except Exception as error:
        stderr = error.stderr if isinstance(error, ChildDiedError) else ""
        _LOG.warning("the 3D renderer failed:\n%s", stderr, exc_info=True)
        return Rendered([], _explain_failure(error, stderr or repr(error)))
    finally:
        child.end()


def _explain_failure(error: Exception, details: str) -> str:
    """Say why the renderer failed. `details` are VTK's last words, or the error's own."""
    if isinstance(error, TimeoutError):
        return f"the renderer took over {_TIME_LIMIT} s"
    if isinstance(error, ChildStartError):
        return "the renderer could not be run"
    if re.search(_NO_MEMORY, details):
        return "the renderer ran out of memory"
    has_crashed = isinstance(error, ChildDiedError)
    if has_crashed and machine.free_address_space() < _ADDRESS_SPACE:
        return "the renderer crashed under a memory limit"  # OpenGL fails to load, though present
    if re.search(_NO_OPENGL, details):
        return "OpenGL is missing"
    if has_crashed:
        return "the renderer crashed"
    problem = "cannot be loaded" if isinstance(error, ImportError) else "failed"
    return f"PyVista {problem}: {type(error).__name__}"


# What follows runs in the child.


def _load_pyvista() -> None:
    import pyvista

    _ = pyvista.Plotter  # its first use loads most of VTK


def _warm_up() -> None:
    """Render a triangle, since the first picture takes the longest."""
    triangle, window = np.eye(3)[None], np.array([[0, 0], [1, 0.1]])
    _render(Scene(triangle, triangle, triangle[:, :2], window))


@cache  # opening a window, and compiling its shaders, take longer than a picture
def _plotter() -> Any:
    import pyvista

    plotter = pyvista.Plotter(off_screen=True, theme=pyvista.themes.Theme())
    plotter.set_background("white")
    return plotter


def _render(scene: Scene) -> Any:
    import pyvista

    width, height = np.ptp(scene.window, axis=0)
    size = [PIXELS, max(round(PIXELS * height / width), 1)]
    plotter = _plotter()
    plotter.suppress_rendering = True  # or each change would draw the picture again
    plotter.clear_actors()
    plotter.window_size = size
    corners = scene.triangles.reshape(-1, 3)
    surface = pyvista.PolyData.from_regular_faces(corners, np.arange(len(corners)).reshape(-1, 3))
    colours = (255 * scene.colours.reshape(-1, 3)).astype(np.uint8)
    plotter.add_mesh(surface, scalars=colours, rgb=True, lighting=False)
    if len(scene.lines):
        lifted = scene.lines.reshape(-1, 3) + np.array([0, 0, 0.002 * width])
        plotter.add_mesh(pyvista.line_segments_from_points(lifted), color="#22303c", line_width=1.3)
    x, y = scene.window.mean(axis=0)
    front = corners[:, 2].max()
    plotter.enable_parallel_projection()
    plotter.camera_position = [(x, y, front + width), (x, y, front), (0, 1, 0)]
    plotter.camera.parallel_scale = height / 2
    plotter.reset_camera_clipping_range()
    plotter.suppress_rendering = False
    plotter.render()
    return plotter.screenshot(return_img=True)
