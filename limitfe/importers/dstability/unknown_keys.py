"""The keys of a D-Stability archive that the importer does not know, and that are set."""

from collections.abc import Iterator, Sequence
from typing import Any

from limitfe.case.diagnostics import CaseError
from limitfe.importers.draft import Draft
from limitfe.importers.dstability import schema
from limitfe.importers.dstability.schema import Calculation, Documents, StixRecord, StixScenario
from limitfe.importers.wording import one_line, quote_names

_KNOWN_VERSIONS = ("1", "2")  # of a document's content
_LABEL_KEYS = ("Id", "Label", "Notes", "ContentVersion")
_UNSET = (None, 0, "", "NaN", "None")  # 0 is false too
# Each stage's documents: the field that names one, and its record.
_STAGE_DOCUMENTS: dict[str, tuple[str, type[StixRecord]]] = {
    "geometries": ("geometry_id", schema.StixGeometry),
    "soillayers": ("soil_layers_id", schema.SoilLayers),
    "decorations": ("decorations_id", schema.Decorations),
    "waternets": ("waternet_id", schema.Waternet),
    "states": ("state_id", schema.StixState),
    "loads": ("loads_id", schema.StixLoads),
    "reinforcements": ("reinforcements_id", schema.Reinforcements),
}
_OTHER_DOCUMENTS = ("scenarios", "stages", "calculationsettings", "soils.json", "projectinfo.json")
_IGNORED = (
    "results",  # output
    "soilvisualizations.json",  # colours
    "soilcorrelations.json",  # for probabilistic calculations
    "statecorrelations",
    "waternetcreatorsettings",  # the lines that they made are in the waternet
    "watermeshes",  # a stage that uses one is marked
    "nailpropertiesforsoils.json",  # a nail is marked
)


def mark_unknown(
    draft: Draft, documents: Documents, scenario: StixScenario, calculations: Sequence[Calculation]
) -> None:
    """Mark each unknown key that is set, in a scenario's stages and in all that they refer to."""
    unknown_ids = _mark_documents(draft, documents)
    for name, record in _relevant_records(documents, scenario, calculations):
        for key, value in dict(_unknown_keys(record, unknown_ids)).items():
            shown = "" if isinstance(value, dict | list) else f" = {one_line(str(value), 30)}"
            where = f"{one_line(key, 90)}{shown} in {one_line(name)}"
            draft.lost.append(f"{where}, which limitfe does not know.")


def _relevant_records(
    documents: Documents, scenario: StixScenario, calculations: Sequence[Calculation]
) -> Iterator[tuple[str, StixRecord]]:
    """Yield each record that can affect a scenario's last stage, with a name for messages."""
    yield "the scenario", scenario
    parts = [
        (folder, getattr(stage, field), kind)
        for stage in scenario.stages
        for folder, (field, kind) in _STAGE_DOCUMENTS.items()
        if folder != "waternets" or stage.water_definition_type == "WaterLines"
    ]
    parts += [
        ("calculationsettings", calculation.calculation_settings_id, schema.StixSettings)
        for calculation in calculations
    ]
    used: set[str] = set()
    for folder, key, kind in parts:
        if key:
            name = documents.name_of(folder, key)
            yield name, (record := documents.read(name, kind))
            if isinstance(record, schema.SoilLayers):
                used |= {layer.soil_id for layer in record.soil_layers}
    soils = documents.read("soils.json", schema.Soils)
    yield "soils.json", soils.model_copy(update={"soils": ()})
    yield from ((f"the soil '{s.name or s.code}'", s) for s in soils.soils if s.id in used)
    yield "projectinfo.json", documents.project()


def _unknown_keys(record: StixRecord, ids: set[str], path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted path and the value of each unknown key that is set, at any depth."""
    for key, value in (record.model_extra or {}).items():
        is_newer = key == "ContentVersion" and str(value) not in _KNOWN_VERSIONS
        if key.endswith("Id") and str(value) in ids:  # its document is marked, if it holds anything
            continue
        if is_newer or (key not in (*_LABEL_KEYS, *record.ignored_keys.split()) and _is_set(value)):
            yield path + key, value
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, StixRecord):
                yield from _unknown_keys(part, ids, f"{path}{field.alias}.")


def _is_set(value: Any) -> bool:
    """Tell whether a value holds anything but names, zeros and empty lists."""
    if isinstance(value, dict):
        return any(_is_set(part) for key, part in value.items() if key not in _LABEL_KEYS)
    return bool(value) if isinstance(value, list) else value not in _UNSET


def _mark_documents(draft: Draft, documents: Documents) -> set[str]:
    """Mark the documents of unknown kinds that hold anything. Return the ids of them all."""
    ids, marked = set(), []
    for name in documents.archive.names(end=".json"):
        if name.partition("/")[0] in (*_STAGE_DOCUMENTS, *_OTHER_DOCUMENTS, *_IGNORED):
            continue
        try:
            record = documents.read(name, StixRecord)
        except CaseError:
            marked.append(name)
            continue
        ids.add(record.id)
        if _is_set(record.model_extra):
            marked.append(name)
    if names := quote_names(marked):
        draft.lost.append(f"All that is in {names}, of a kind that limitfe does not know.")
    return ids
