"""Set up .venv in this checkout if need be, then do one job in it.

python scripts/bootstrap.py run CASE.toml [options]    or any other limitfe command
python scripts/bootstrap.py test [pytest options]
python scripts/bootstrap.py setup                      only install, with the development tools
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
GMSH_LIBRARIES = ["libglu1-mesa", "libgl1", "libxcursor1", "libxft2", "libxinerama1", "libgomp1"]
GMSH_LIBRARIES += ["libegl1", "libgl1-mesa-dri"]  # with these, 3D pictures need no display


def install(extra: str) -> None:
    """Install the package, unless this very pyproject.toml is installed already."""
    stamp = HOME / f"installed{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing limitfe and what it needs in {HOME}", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(HOME, with_pip=True)
    command = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".{extra}"]
    subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=True)
    install_gmsh_libraries()
    stamp.write_text(wanted)


def install_gmsh_libraries() -> None:
    """Gmsh's wheel needs OpenGL and X libraries on Linux, even without a display."""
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
    if job == "setup":
        return 0
    if job == "test":
        return subprocess.call([PYTHON, "-m", "pytest", "-n", "auto", *rest], cwd=ROOT)
    process = subprocess.Popen([PYTHON, "-m", "limitfe", *arguments])
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:  # limitfe gets it too, and needs time to save its bracket
            continue


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
