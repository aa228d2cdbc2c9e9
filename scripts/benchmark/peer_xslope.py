"""Time the open-source program xslope on ACADS 1(a), and print one line of JSON.

    python scripts/benchmark/peer_xslope.py bishop|spencer|ssrm

Run it with an interpreter that has xslope[fem]. It does not import limitfe. The seconds are those
of the search or the strength reduction alone, without imports, reading or meshing.
"""

import argparse
import contextlib
import json
import sys
import tempfile
import time
import tomllib
from importlib import metadata
from pathlib import Path

CASE = Path(__file__).parents[2] / "cases" / "acads_1a.toml"
# As xslope's guide advises: centred over mid-slope at twice its height, and through the toe.
START = {"Xo": 40.0, "Yo": 45.0, "Depth": 45.0 - 500**0.5}
ELASTICITY = {"E": 1e5, "nu": 0.3}


def build_inputs() -> dict:
    """Build xslope's inputs, by way of the workbook through which it checks and completes them."""
    from shapely import Polygon
    from xslope import fileio

    case = tomllib.loads(CASE.read_text("utf-8"))
    soil = case["materials"]["soil"]
    strength = {"option": "mc", "c": soil["cohesion"], "phi": soil["friction_angle"], "u": "none"}
    inputs = {
        "gamma_water": 9.81,
        "tcrack_depth": 0.0,
        "tcrack_water": 0.0,
        "k_seismic": 0.0,
        "materials": [{"name": "soil", "gamma": soil["unit_weight"]} | strength | ELASTICITY],
        "polygons": [{"mat_id": 0, "polygon": Polygon(case["regions"][0]["polygon"])}],
        "circles": [START],
    }
    with tempfile.TemporaryDirectory() as folder:
        workbook = str(Path(folder, "acads_1a.xlsx"))
        fileio.save_slope_data_to_xlsx(inputs, workbook, template=fileio.default_template_path())
        return fileio.load_slope_data(workbook)


def circular_search(method: str) -> tuple[float, float]:
    from xslope import search

    inputs = build_inputs()
    started = time.perf_counter()
    circles = search.circular_search(inputs, method)[0]
    return circles[0]["FS"], time.perf_counter() - started


def strength_reduction() -> tuple[float, float]:
    from xslope import fem, mesh

    inputs = build_inputs()
    polygons = mesh.get_material_polygons(inputs)
    elements = mesh.build_mesh_from_polygons(polygons, target_size=1.0, element_type="tri6")
    problem = fem.build_fem_data(inputs, elements)
    started = time.perf_counter()
    result = fem.solve_ssrm(problem, F_min=0.7, F_max=1.3, tolerance=0.01)
    return result["FS"], time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("method", choices=["bishop", "spencer", "ssrm"])
    method = parser.parse_args().method
    with contextlib.redirect_stdout(sys.stderr):  # xslope prints its progress
        value, seconds = strength_reduction() if method == "ssrm" else circular_search(method)
    version = metadata.version("xslope")
    print(json.dumps({"method": method, "value": value, "seconds": seconds, "version": version}))


if __name__ == "__main__":
    main()
