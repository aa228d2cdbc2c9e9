"""The order of the packages that docs/architecture.md gives, read from every import statement."""

import ast
import graphlib
import sys
from pathlib import Path

import pytest

import limitfe

pytestmark = pytest.mark.quick


PACKAGE = Path(limitfe.__file__).parent
TESTS = Path(__file__).parent
LAYERS = [
    {"arrays", "version"},
    {"runtime"},
    {"case"},
    {"conic", "geometry"},
    {"gmsh"},
    {"water"},
    {"model"},
    {"mesh"},
    {"strength"},
    {"bounds", "certify", "slip"},
    {"screening"},
    {"adaptive"},
    {"analysis", "importers"},
    {"results"},
    {"report"},
    {"studies"},
    {"api"},
    {"commands"},
    {"__init__", "__main__", "charts", "run", "sweep", "verify"},
]
ONLY_USERS = {
    "numba": "conic.frontal",
    "llvmlite": "conic.frontal",
    "pymetis": "conic.frontal.metis",
    "gmsh": "gmsh",
    "ezdxf": "importers.dxf",
    "skfem": "water.seepage",
    "cvxpy": "conic",
    "clarabel": "conic",
    "matplotlib": ("report.figures", "api", "studies.probability.api"),  # the API only for a type
    "gstools": "studies.probability",
    "dask": "studies",
    "distributed": "studies",
}


def imported_by(path):
    """Every dotted name that a file imports, within functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


IMPORTS = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): set(imported_by(path))
    for path in PACKAGE.rglob("*.py")
}
OWN_IMPORTS = {
    module: {
        name if name in IMPORTS else name.rpartition(".")[0]
        for name in (name.removeprefix("limitfe.") for name in names if name.startswith("limitfe."))
    }
    for module, names in IMPORTS.items()
}


def test_a_package_imports_only_from_earlier_layers():
    """So `certify` shares no assembly with `bounds`, which is in its layer."""
    rank = {package: number for number, layer in enumerate(LAYERS) for package in layer}
    assert "certify.statics" in OWN_IMPORTS["certify.terms.footings"]
    for module, others in OWN_IMPORTS.items():
        package = module.partition(".")[0]
        for other in {other.partition(".")[0] for other in others} - {package}:
            assert rank[other] < rank[package], f"{module} imports from {other}"


def test_no_modules_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(OWN_IMPORTS).static_order()) >= set(IMPORTS)


def test_each_large_library_has_one_user():
    for module, names in IMPORTS.items():
        for library in {name.partition(".")[0] for name in names} & set(ONLY_USERS):
            assert module.startswith(ONLY_USERS[library]), f"{module} imports {library}"


def test_no_package_hides_a_public_name():
    assert not {module.partition(".")[0] for module in IMPORTS} & set(limitfe.__all__)


def test_the_test_folders_mirror_the_packages_and_each_has_quick_tests():
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    modules = list(TESTS.glob("*/test_*.py"))
    folders = {path.parent.name for path in modules}
    assert folders == packages | {"properties", "scripts"}
    quick = {path.parent.name for path in modules if "mark.quick" in path.read_text("utf-8")}
    assert quick == folders


def test_no_test_module_or_script_can_be_imported_under_a_second_name():
    """Pytest puts a test's folder on the path if it has no __init__.py."""
    on_path = [Path(entry).resolve() for entry in sys.path]
    for folder in (TESTS, TESTS.parent / "scripts"):
        assert [path for path in on_path if path.is_relative_to(folder.resolve())] == []
