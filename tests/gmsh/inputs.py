"""Small Gmsh files for the tests, and jobs for Gmsh's process, which imports this module."""

import os
from pathlib import Path

import limitfe
from limitfe.gmsh import process

CLAY = {"unit_weight": 19, "cohesion": 12, "friction_angle": 20}
PROFILE = [(0, 0), (30, 0), (30, 4), (18, 4), (10, 12), (0, 12)]
AREA = 232


def slope(point="{0}, {1}, 0", face="Line(4) = {4, 5};"):
    """Surface 1, whose curves are the base, right side, toe, face, crest and left side."""
    points = [f"Point({n}) = {{{point.format(*xy)}}};" for n, xy in enumerate(PROFILE, start=1)]
    lines = [f"Line({n}) = {{{n}, {n % 6 + 1}}};" for n in (1, 2, 3, 5, 6)]
    return "\n".join([*points, *lines, face, "Curve Loop(1) = {1:6}; Plane Surface(1) = {1};\n"])


def case_of(path, script=None, materials=("clay",), mesh=None, **tables):
    if script is not None:
        path.write_text(script)
    data = {"mesh": {"file": str(path)} | (mesh or {}), "materials": dict.fromkeys(materials, CLAY)}
    return limitfe.from_dict(data | tables)


def meshed(path, script, **options):
    """Write the .msh that Gmsh itself makes of a script. `options` are those under Mesh."""
    path.with_suffix(".geo").write_text(script + "\n")
    process.run(_write, path, options, alone=True)
    return path


def _write(gmsh, path, options):
    gmsh.open(str(path.with_suffix(".geo")))
    parts = options.pop("NbPartitions", 0)
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(3)
    if parts:
        gmsh.model.mesh.partition(parts)
    gmsh.write(str(path))


def pid(_gmsh):
    return os.getpid()


def die(_gmsh, number):
    os.kill(os.getpid(), number)


def spin(gmsh, folder):
    """Say who we are, then never come back from Gmsh."""
    Path(folder, "spin.geo").write_text("For i In {1:1e15}\n a = i;\nEndFor\n")
    Path(folder, "draft").write_text(str(os.getpid()))
    Path(folder, "draft").rename(Path(folder, "pid"))
    gmsh.merge(str(Path(folder, "spin.geo")))
