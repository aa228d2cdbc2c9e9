"""The keys of a D-Stability archive that the importer does not know, and that are set."""

from collections.abc import Iterator, Sequence
from typing import Any

from limitfe.case.diagnostics import CaseError
from limitfe.importers.draft import Draft, listed, one_line
from limitfe.importers.dstability import file

VERSIONS = ("1", "2")  # of a document's content
_TEXT = ("Id", "Label", "Notes", "ContentVersion")
_UNSET = (None, 0, "", "NaN", "None")  # 0 is false too
# Each stage's documents: the field that names one, and its record.
_OF_STAGE: dict[str, tuple[str, type[file.Record]]] = {
    "geometries": ("geometry_id", file.Geometry),
    "soillayers": ("soil_layers_id", file.SoilLayers),
    "decorations": ("decorations_id", file.Decorations),
    "waternets": ("waternet_id", file.Waternet),
    "states": ("state_id", file.State),
    "loads": ("loads_id", file.Loads),
    "reinforcements": ("reinforcements_id", file.Reinforcements),
}
_READ = (*_OF_STAGE, "scenarios", "stages", "calculationsettings", "soils.json", "projectinfo.json")
_INERT = (
    "results",  # output
    "soilvisualizations.json",  # colours
    "soilcorrelations.json",  # for probabilistic calculations
    "statecorrelations",
    "waternetcreatorsettings",  # the lines that they made are in the waternet
    "watermeshes",  # a stage that uses one is marked
    "nailpropertiesforsoils.json",  # and so is a nail
)


def mark_unknown(
    draft: Draft,
    documents: file.Documents,
    scenario: file.Scenario,
    calculations: Sequence[file.Calculation],
) -> None:
    """Mark each unknown key that is set, in a scenario's stages and in all that they refer to."""
    new_ids = _mark_documents(draft, documents)
    for name, record in _records(documents, scenario, calculations):
        keys = {
            key: value
            for key, value in _unknown(record)
            if not (key.endswith("Id") and str(value) in new_ids)
        }
        for key, value in keys.items():
            shown = "" if isinstance(value, dict | list) else f" = {one_line(str(value), 30)}"
            draft.lost.append(
                f"{one_line(key, 90)}{shown} in {one_line(name)}, which limitfe does not know."
            )


def _records(
    documents: file.Documents, scenario: file.Scenario, calculations: Sequence[file.Calculation]
) -> Iterator[tuple[str, file.Record]]:
    """Each record that can affect a scenario's last stage, after a name for it."""
    yield "the scenario", scenario
    parts = [
        (folder, getattr(stage, field), kind)
        for stage in scenario.stages
        for folder, (field, kind) in _OF_STAGE.items()
        if folder != "waternets" or stage.water_definition_type == "WaterLines"
    ]
    parts += [
        ("calculationsettings", calculation.calculation_settings_id, file.Settings)
        for calculation in calculations
    ]
    used: set[str] = set()
    for folder, key, kind in parts:
        if key:
            name = documents.name_of(folder, key)
            yield name, (record := documents.read(name, kind))
            if isinstance(record, file.SoilLayers):
                used |= {layer.soil_id for layer in record.soil_layers}
    soils = documents.read("soils.json", file.Soils)
    yield "soils.json", soils.model_copy(update={"soils": ()})
    yield from ((f"the soil '{s.name or s.code}'", s) for s in soils.soils if s.id in used)
    if "projectinfo.json" in documents.archive.names():
        yield "projectinfo.json", documents.read("projectinfo.json", file.Project)


def _unknown(record: file.Record, path: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted path and the value of each unknown key that is set, at any depth."""
    for key, value in (record.model_extra or {}).items():
        is_later = key == "ContentVersion" and str(value) not in VERSIONS
        if is_later or (key not in (*_TEXT, *record.inert.split()) and _is_set(value)):
            yield path + key, value
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, file.Record):
                yield from _unknown(part, f"{path}{field.alias}.")


def _is_set(value: Any) -> bool:
    """Whether it holds anything but names, zeros and empty lists."""
    if isinstance(value, dict):
        return any(_is_set(part) for key, part in value.items() if key not in _TEXT)
    return bool(value) if isinstance(value, list) else value not in _UNSET


def _mark_documents(draft: Draft, documents: file.Documents) -> set[str]:
    """Mark the documents of unknown kinds that hold anything. Returns the ids of them all."""
    ids, marked = set(), []
    for name in documents.archive.names(end=".json"):
        if name.partition("/")[0] in (*_READ, *_INERT):
            continue
        try:
            record = documents.read(name, file.Record)
        except CaseError:
            marked.append(name)
            continue
        ids.add(record.id)
        if _is_set(record.model_extra):
            marked.append(name)
    if marked:
        draft.lost.append(f"All that is in {listed(marked)}, of a kind that limitfe does not know.")
    return ids
