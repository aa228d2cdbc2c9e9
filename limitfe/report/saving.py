"""Write a result's files: all or none replace the earlier ones, and the proofs come first."""

import errno
import gc
import json
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import meshio

from limitfe.adaptive.result import AnalysisResult
from limitfe.report.figures import painter
from limitfe.results import certificate, document, vtk
from limitfe.runtime import atomic

_LOG = logging.getLogger(__name__)
_GRIDS, _PICTURE, _REPORT = (*vtk.DEEP_FILES, *vtk.FILES), "mechanism.png", "report.html"
# result.json is last, so it never stands beside the files of another result.
FILES = (*vtk.FILES, certificate.FILE, _PICTURE, _REPORT, "result.json")


def as_json(entries: dict[str, object]) -> str:
    return json.dumps(entries, indent=2, allow_nan=False) + "\n"


def save(
    result: AnalysisResult, folder: Path, draw: painter.Painter | None = None
) -> AnalysisResult:
    """Returns the result as saved, with a warning for any of the grids, pictures and report that
    could not be made. Raises `OSError`, and changes nothing, if the folder cannot take the files.
    """
    with atomic.replacing(folder, (*vtk.DEEP_FILES, *FILES)) as staging:
        certificate.write(result, staging / certificate.FILE)
        _write_document(result, staging)
        bare = result
        pictures: dict[str, bytes] = {}
        if trouble := _trouble(lambda: _write_grids(result, staging), staging, *_GRIDS):
            result = _warned(result, f"{vtk.NOT_WRITTEN}: {trouble}.")
        if trouble := _trouble(lambda: pictures.update((draw or painter.draw)(result)), staging):
            result = _warned(result, f"The pictures failed: {trouble}.")
        if pictures:
            (staging / _PICTURE).write_bytes(pictures["mechanism"])
        trouble = _trouble(lambda: _write_report(result, pictures, staging), staging, _REPORT)
        if trouble and pictures:  # they are most of its size
            pictures.clear()
            plain = _warned(result, f"The report has no pictures: {trouble}.")
            if not (
                trouble := _trouble(lambda: _write_report(plain, {}, staging), staging, _REPORT)
            ):
                result = plain
        if trouble:
            result = _warned(result, f"The report failed: {trouble}.")
        if result is not bare:  # if even this fails, only the new warnings are lost
            _trouble(lambda: _write_document(result, staging), staging)
    return result


def _trouble(job: Callable[[], None], staging: Path, *files: str) -> str:
    """Do a job that must never cost the bracket. Returns why it failed, if it did.

    A job that writes `files` may meet a disk that is full, and that is the caller's to know.
    """
    try:
        job()
        return ""
    except Exception as error:
        short = _is_lack_of_memory(error)
        if files and isinstance(error, OSError) and not short:
            raise
        _LOG.debug("part of a result could not be made", exc_info=not short)
        trouble = "there was not enough memory" if short else repr(error)
    gc.collect()
    for file in files:
        (staging / file).unlink(missing_ok=True)
    return trouble


def _is_lack_of_memory(error: Exception) -> bool:
    """A library for which there are no addresses left fails to import."""
    if isinstance(error, ImportError | OSError) and "failed to map segment" in str(error):
        return True
    return isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM


def _warned(result: AnalysisResult, warning: str) -> AnalysisResult:
    return replace(result, warnings=tuple(dict.fromkeys((*result.warnings, warning))))


def _write_document(result: AnalysisResult, staging: Path) -> None:
    """Through a draft, so that a second writing which fails leaves the first."""
    draft = staging / "draft"
    draft.write_text(as_json(document.describe(result)), "utf-8")
    draft.replace(staging / "result.json")


def _write_grids(result: AnalysisResult, staging: Path) -> None:
    for name, grid in vtk.files(result).items():
        meshio.vtu.write(staging / name, grid, binary=True)


def _write_report(result: AnalysisResult, pictures: dict[str, bytes], staging: Path) -> None:
    from limitfe.report.html import page

    (staging / _REPORT).write_text(page.page(result, pictures), "utf-8", "replace")
