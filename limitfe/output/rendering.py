"""Render coloured triangles with PyVista, in a process of its own.

Without OpenGL, VTK ends its process rather than raise, and a picture must never cost a result.
This file imports nothing from limitfe, and is that process's script.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

PIXELS = 1100  # across a view
_PATIENCE = 120  # seconds


class Scene(NamedTuple):
    """In the camera's frame: x to the right, y up, z towards the eye. Colours include the light."""

    triangles: NDArray[np.float64]  # (n, 3, 3)
    colours: NDArray[np.float64]  # (n, 3, 3) red, green and blue at each corner
    lines: NDArray[np.float64]  # (m, 2, 3)
    window: NDArray[np.float64]  # (2, 2) its lower left and upper right corners


def images(scenes: list[Scene]) -> list[NDArray[np.uint8]] | None:
    """An image of each scene, or None if this machine cannot render."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.npz") for number in range(len(scenes))]
        for file, scene in zip(files, scenes, strict=True):
            np.savez(file, *scene)
        try:
            command = [sys.executable, "-P", __file__, *map(str, files)]
            subprocess.run(command, capture_output=True, check=True, timeout=_PATIENCE)
            return [np.load(file.with_suffix(".npy")) for file in files]
        except (OSError, ValueError, subprocess.SubprocessError):
            return None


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
    for name in sys.argv[1:]:
        with np.load(name) as arrays:
            np.save(Path(name).with_suffix(".npy"), _render(Scene(*arrays.values())))
