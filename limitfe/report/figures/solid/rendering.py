"""Render coloured triangles with PyVista, in a process of its own.

Without OpenGL, VTK ends its process rather than raise, and a picture must never cost a result.
This file is that process's script, and as such imports nothing from limitfe.
"""

import importlib
import json
import logging
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

PIXELS = 1100  # across a view
_PATIENCE = 120  # seconds
_ADDRESSES = 3e9  # bytes of address space, in which VTK and a software OpenGL surely fit
_LOG = logging.getLogger(__name__)
_LOADED = "PyVista is loaded"
_NO_MEMORY = "MemoryError|bad_alloc|failed to map segment|[Cc]annot allocate memory|out of memory"
# VTK complains of the X server even when it goes on to render without one, so that is no sign.
_NO_OPENGL = (
    r"lib(GL|EGL|OpenGL|OSMesa)\S* (not found|cannot open)|osmesa\.dll not found|valid OpenGL"
    r"|Cannot create GLX|failed to get valid pixel format|Failed to initialize OpenGL"
)


class Scene(NamedTuple):
    """In the camera's frame: x to the right, y up, z towards the eye. Colours include the light."""

    triangles: NDArray[np.float64]  # (n, 3, 3)
    colours: NDArray[np.float64]  # (n, 3, 3) red, green and blue at each corner
    lines: NDArray[np.float64]  # (m, 2, 3)
    window: NDArray[np.float64]  # (2, 2) its lower left and upper right corners


class Rendered(NamedTuple):
    """An image of each scene; or none, and the reason in a few words that fit a caption."""

    images: list[NDArray[np.uint8]]
    trouble: str = ""


_started: list["subprocess.Popen[bytes]"] = []


def start() -> None:
    """Have the renderer load beside other work. It ends when this process does."""
    with suppress(OSError):  # `render` meets the same error, and reports it
        _started.append(_launch())


def _launch() -> "subprocess.Popen[bytes]":
    from limitfe.runtime import interrupts

    pipe, command = subprocess.PIPE, [sys.executable, "-P", __file__]
    with interrupts.deaf_children():
        return subprocess.Popen(command, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe)


def render(scenes: list[Scene]) -> Rendered:
    if not scenes:
        return Rendered([])
    try:
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, f"{number}.npz") for number in range(len(scenes))]
            for file, scene in zip(files, scenes, strict=True):
                np.savez(file, *scene)
            with _started.pop() if _started else _launch() as child:
                try:
                    names = json.dumps(list(map(str, files))).encode()
                    said = child.communicate(names, _PATIENCE)[1].decode(errors="replace")
                finally:
                    child.kill()
            if not child.returncode:
                return Rendered([np.load(file.with_suffix(".npy")) for file in files])
        _LOG.warning("the 3D renderer failed:\n%s", said)
        return Rendered([], _cause(said))
    except subprocess.TimeoutExpired:
        return Rendered([], f"the renderer took over {_PATIENCE} s")
    except (OSError, ValueError, EOFError) as error:
        _LOG.warning("the 3D renderer could not be run: %r", error)
        return Rendered([], "the renderer could not be run")


def _cause(said: str) -> str:
    """Why the renderer ended, from what it wrote to standard error."""
    from limitfe.runtime.machine import free_address_space

    if re.search(_NO_MEMORY, said):
        return "the renderer ran out of memory"
    raised = re.findall(r"^([\w.]*(?:Error|Exception))\b(.*)", said, re.MULTILINE)
    kind, message = raised[-1] if raised and "Traceback" in said else ("", said)
    if not kind and free_address_space() < _ADDRESSES:  # then OpenGL fails to load, though present
        return "the renderer crashed under a memory limit"
    if re.search(_NO_OPENGL, message):
        return "OpenGL is missing"
    if kind and _LOADED not in said:
        return f"PyVista cannot be loaded: {kind}"
    return f"PyVista failed: {kind}" if kind else "the renderer crashed"


def _render(scene: Scene) -> Any:
    import pyvista

    width, height = np.ptp(scene.window, axis=0)
    size = [PIXELS, max(round(PIXELS * height / width), 1)]
    plotter = pyvista.Plotter(off_screen=True, window_size=size, theme=pyvista.themes.Theme())
    plotter.set_background("white")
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
    image = plotter.screenshot(return_img=True)
    plotter.close()
    return image


if __name__ == "__main__":
    library = importlib.import_module("pyvista")
    print(_LOADED, file=sys.stderr, flush=True)
    _ = library.Plotter  # its first use loads most of VTK
    for name in json.loads(sys.stdin.read() or "[]"):
        with np.load(name) as arrays:
            np.save(Path(name).with_suffix(".npy"), _render(Scene(*arrays.values())))
