"""Set up .venv in this checkout if need be, then do one job in it.

python scripts/bootstrap.py run CASE.toml [options]    or any other limitfe command
python scripts/bootstrap.py test [pytest options]      all the tests
python scripts/bootstrap.py test --quick               a subset, in about a minute
python scripts/bootstrap.py setup                      only install, with the development tools
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
GMSH_LIBRARIES = ["libglu1-mesa", "libgl1", "libxcursor1", "libxft2", "libxinerama1", "libgomp1"]
GMSH_LIBRARIES += ["libegl1", "libgl1-mesa-dri"]  # with these, 3D pictures need no display
IS_OWN_PYTHON = """
import os, sys
sys.exit(sys.version_info < (3, 11) or not os.path.samefile(sys.prefix, sys.argv[1]))
"""
# Finds the package and its requirements without importing them, which would slow every run.
IS_INSTALLED = r"""
import re, sys
from importlib import metadata, util
modules = {"pillow": "PIL", "pytest-xdist": "xdist", "dask": "distributed", "scikit-fem": "skfem"}
names = ["limitfe"]
for line in metadata.requires("limitfe") or []:
    if ";" not in line or re.search(f"extra == .{sys.argv[1]}.$", line):
        names.append(re.match(r"[\w.-]+", line)[0].lower())
specs = [util.find_spec(modules.get(name, name.replace("-", "_"))) for name in names]
sys.exit(not all(spec and spec.origin for spec in specs))
"""


def install(extra: str) -> None:
    """Install the package, unless this very pyproject.toml is installed already and still there."""
    stamp = HOME / f"installed{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamped = stamp.is_file() and stamp.read_bytes() == wanted.encode()
    if stamped and succeeds("-c", IS_INSTALLED, extra.strip("[]")):
        return
    print(f"Installing limitfe and what it needs in {HOME}", file=sys.stderr)
    repair()
    pip_install(extra)
    if not succeeds("-c", IS_INSTALLED, extra.strip("[]")):  # pip trusts its records of lost files
        pip_install(extra, "--force-reinstall")
    install_gmsh_libraries()
    stamp.write_text(wanted)


def pip_install(extra: str, *options: str) -> None:
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", *options, "--editable", f".{extra}"]
    subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=True)


def succeeds(*arguments: str) -> bool:
    """Check that the environment's Python, in isolated mode, runs and ends well."""
    try:
        return subprocess.run([PYTHON, "-I", *arguments], capture_output=True).returncode == 0
    except OSError:
        return False


def is_sound() -> bool:
    return succeeds("-c", IS_OWN_PYTHON, str(HOME)) and succeeds("-m", "pip", "install", "--help")


def repair() -> None:
    """Make an environment with a working Python and pip, keeping whatever else is in it."""
    if is_sound():
        return
    if succeeds("-c", IS_OWN_PYTHON, str(HOME)):
        succeeds("-m", "ensurepip")
        if is_sound():
            return
    if os.path.lexists(HOME) and not HOME.is_dir():
        sys.exit(f"{HOME} is not a folder. Move it away, and run this again.")
    # venv keeps links to a Python that is gone, and ensurepip keeps a pip that is damaged.
    for name in ("pip", "pip-*.dist-info"):
        for folder in list(HOME.glob(f"[Ll]ib/**/site-packages/{name}")):
            shutil.rmtree(folder)
    for file in [*PYTHON.parent.glob("python*"), *HOME.glob("installed*")]:
        if not (file.is_file() and os.name == "nt" and file.samefile(sys.executable)):
            file.unlink()
    venv.create(HOME.resolve(), symlinks=os.name != "nt")
    if not (succeeds("-m", "ensurepip") and is_sound()):
        sys.exit(
            f"This Python cannot put pip in {HOME}. On Debian or Ubuntu, install python3-venv; "
            "then run this again."
        )


def install_gmsh_libraries() -> None:
    """Install the OpenGL and X libraries that Gmsh needs on Linux, even without a display."""
    if subprocess.run([PYTHON, "-c", "import gmsh"], capture_output=True).returncode == 0:
        return
    if not shutil.which("apt-get"):
        sys.exit(f"Gmsh cannot start. Install your system's equivalents of {GMSH_LIBRARIES}.")
    print(f"Gmsh and PyVista need system libraries: {' '.join(GMSH_LIBRARIES)}", file=sys.stderr)
    apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
    for job in (["update"], ["install", "--yes", "--no-install-recommends", *GMSH_LIBRARIES]):
        subprocess.run([*apt, "-qq", *job], stdout=sys.stderr, check=True)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before pip can say so
        sys.exit("limitfe needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    job, *rest = arguments
    extra = "[dask]" if any(word.startswith("--sch") for word in rest) else ""
    try:
        install("[dev]" if job in ("test", "setup") else extra)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"The set-up failed: {error}")
    except KeyboardInterrupt:
        sys.exit("limitfe: interrupted")
    if job == "setup":
        return 0
    if job == "test":
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *rest], cwd=ROOT)
    process = subprocess.Popen([PYTHON, "-m", "limitfe", *arguments])
    signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:  # limitfe gets it too, and needs time to save its bracket
            continue


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
