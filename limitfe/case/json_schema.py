"""The case file as a JSON Schema, with which editors complete and check keys.

Pydantic describes a case after validation. This describes it as it is typed, in draft 7, which is
the latest that the editors of TOML all read.
"""

import inspect
import json
from contextlib import suppress
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from limitfe.case.files.file_keys import OrFile
from limitfe.case.schema import Case, Load

Schema = dict[str, Any]
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_FILE = {"type": "string", "description": "A CSV file, relative to the case file."}


class _AsTyped(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: Any) -> Schema:
        """TOML has no null: a key is left out instead."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        found = super().default_schema(schema)
        if not isinstance(found.get("default"), str | int | float):
            found.pop("default", None)
        return found

    def tuple_schema(self, schema: Any) -> Schema:
        found = super().tuple_schema(schema)
        if items := found.pop("prefixItems", None):
            found["items"] = items[0] if items.count(items[0]) == len(items) else items
        return found

    def model_schema(self, schema: Any) -> Schema:
        """A key that has another name in Python may be written by either."""
        found = super().model_schema(schema)
        for name, field in schema["cls"].model_fields.items():
            if field.alias:
                found["properties"][name] = found["properties"][field.alias]
                ways = [{"required": [key]} for key in (field.alias, name)]
                if field.is_required():
                    found["required"].remove(field.alias)
                    found.setdefault("allOf", []).append({"oneOf": ways})
        if schema["cls"] is Load:  # a line load has other keys in place of those that are required
            spread = {key: found.pop(key) for key in ("required", "allOf")}
            found["anyOf"] = [spread, {"required": ["at", "force"]}]
        return found

    def function_before_schema(self, schema: Any) -> Schema:
        found, function = super().function_before_schema(schema), schema["function"]["function"]
        if isinstance(function, OrFile):
            table = function.source.model_json_schema(schema_generator=_AsTyped)
            return {"anyOf": [found, _FILE, table]}
        if found.get("type") != "array" or schema["function"]["type"] != "no-info":
            return found
        # Shorthands are found by trying them, so that a new one needs no entry here.
        if _tried(function, ["one"]) == ["one", "one"]:
            found["minItems"] = 1
        if _tried(function, "one") in (["one"], ["one", "one"]):
            return {"anyOf": [found["items"], found]}
        return found


def _tried(validator: Any, value: Any) -> Any:
    with suppress(ValueError, TypeError):
        return list(validator(value))
    return None


def _tidied(node: Any) -> Any:
    """Pydantic leaves a bound that follows a validator under its own name."""
    if isinstance(node, list):
        return [_tidied(one) for one in node]
    if not isinstance(node, dict):
        return node
    bounds = _BOUNDS if node.get("type") in ("number", "integer") else {}
    tidy = {bounds.get(key, key): _tidied(value) for key, value in node.items()}
    if isinstance(tidy.get("description"), str):
        tidy["description"] = inspect.cleandoc(tidy["description"]).split(" In Python, ")[0]
    return tidy


def as_text() -> str:
    found = _tidied(
        Case.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_AsTyped)
    )
    found["definitions"] = found.pop("$defs")
    head = {"$schema": "http://json-schema.org/draft-07/schema#"}
    about = {"title": "limitfe case", "description": "A case file of limitfe."}
    return json.dumps(head | about | found | about, indent=1) + "\n"
