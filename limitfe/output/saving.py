"""Write a result's files so that a failure leaves the earlier ones whole."""

import json
import logging
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import meshio

from limitfe.analysis.findings import Findings
from limitfe.output import certificate, document, report, vtk

_LOG = logging.getLogger(__name__)
# result.json is replaced last, so it never speaks of files that are not yet there.
FILES = ("lower.vtu", "upper.vtu", certificate.FILE, "mechanism.png", "report.html", "result.json")


def as_json(entries: dict[str, object]) -> str:
    return json.dumps(entries, indent=2, allow_nan=False) + "\n"


def save(found: Findings, folder: Path) -> Findings:
    """Returns the findings as saved, with a warning added if the pictures failed."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as name:
        staging = Path(name)
        certificate.write(found, staging / certificate.FILE)
        for bound, grid in vtk.grids(found).items():
            meshio.vtu.write(staging / f"{bound}.vtu", grid, binary=True)
        pictures: dict[str, bytes] = {}
        try:
            from limitfe.output import figures

            pictures = figures.render(found)
        except Exception as error:  # a failed picture must never cost the result
            _LOG.debug("drawing failed", exc_info=True)
            found = replace(found, warnings=(*found.warnings, f"The pictures failed: {error!r}."))
        if pictures:
            (staging / "mechanism.png").write_bytes(pictures["mechanism"])
        (staging / "report.html").write_text(report.page(found, pictures), "utf-8", "replace")
        (staging / "result.json").write_text(as_json(document.describe(found)), "utf-8")
        for file in FILES:
            if (staging / file).exists():
                os.replace(staging / file, folder / file)
            else:  # it would belong to an earlier result
                (folder / file).unlink(missing_ok=True)
    return found
