"""scripts/bootstrap.py mends a broken environment. Nothing is downloaded."""

import os
import shutil
import sys
import venv

import pytest

from scripts import bootstrap

pytest.importorskip("ensurepip")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An environment without pip."""
    home = tmp_path / ".venv"
    monkeypatch.setattr(bootstrap, "PYTHON", home / bootstrap.PYTHON.relative_to(bootstrap.HOME))
    monkeypatch.setattr(bootstrap, "HOME", home)
    venv.create(home, symlinks=os.name != "nt")
    return home


def packages(home):
    return next(home.glob("[Ll]ib/**/site-packages"))


def test_an_environment_is_mended_however_it_is_broken(home):
    def lose_python():
        for file in bootstrap.PYTHON.parent.glob("python*"):
            file.unlink()
            if os.name != "nt":
                file.symlink_to(home / "gone")

    (packages(home) / "mine.py").touch()
    uncompiled = "import compileall; compileall.compile_file = lambda *_, **__: False\n"
    (packages(home) / "quick.pth").write_text(uncompiled)  # compiling pip is most of installing it
    for damage in (
        lambda: None,
        lambda: shutil.rmtree(packages(home) / "pip/_internal"),
        lose_python,
        (home / "pyvenv.cfg").unlink,
    ):
        damage()
        assert not bootstrap.is_sound()
        bootstrap.repair()
        assert bootstrap.succeeds("-c", "import mine, pip._internal.cli.main")


def test_a_stamp_is_believed_only_while_the_packages_are_there(home, monkeypatch):
    calls, site = [], packages(home)

    def pip_install(extra, *options):
        calls.append(options)
        if options or not (site / "limitfe-1.dist-info").exists():
            (site / "limitfe-1.dist-info").mkdir(exist_ok=True)
            needs = "Requires-Dist: numpy>=2\nRequires-Dist: ruff; extra == 'dev'\n"
            (site / "limitfe-1.dist-info/METADATA").write_text(f"Name: limitfe\n{needs}")
            (site / "limitfe.py").touch()
            (site / "numpy.py").touch()

    monkeypatch.setattr(bootstrap, "pip_install", pip_install)
    monkeypatch.setattr(bootstrap, "repair", lambda: None)
    monkeypatch.setattr(bootstrap, "install_gmsh_libraries", lambda: None)
    bootstrap.install("")
    bootstrap.install("")
    assert calls == [()]
    (site / "numpy.py").unlink()
    bootstrap.install("")
    assert calls == [(), (), ("--force-reinstall",)]


def test_the_real_requirements_are_all_recognised_once_installed(monkeypatch):
    """One whose module has another name would have everything installed again on every run."""
    monkeypatch.setattr(bootstrap, "PYTHON", sys.executable)
    assert bootstrap.succeeds("-c", bootstrap.IS_INSTALLED, "dev")
