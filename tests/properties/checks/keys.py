"""The keys of the case file, found by walking its schema, and their places in a case."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from limitfe.case.schema import Case

Data = dict[str, Any]  # a case, laid out as its file is
Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Key:
    """A key that holds a value. `tables` lead to it; None stands for any entry of a collection."""

    tables: tuple[str | None, ...]
    owner: type[BaseModel]
    leaf: str
    choices: tuple[Any, ...]  # the words or flags that it may be
    holds_points: bool

    @property
    def name(self) -> str:
        return ".".join(filter(None, (*self.tables, self.leaf)))

    def places(self, data: Data) -> list[Path]:
        """List the paths to the key in each table that could hold it, whether it does or not."""
        paths: list[Path] = [()]
        for table in self.tables:
            if table:
                paths = [(*path, table) for path in paths if table in value_at(data, path)]
            else:
                paths = [(*path, entry) for path in paths for entry in _entries(data, path)]
        return [(*path, self.leaf) for path in paths]


def _entries(data: Data, path: Path) -> list[str | int]:
    collection = value_at(data, path)
    return list(collection if isinstance(collection, dict) else range(len(collection)))


def _types(annotation: Any, depth: int = 0) -> Iterator[tuple[Any, int]]:
    """Yield the plain types in an annotation, each with the number of collections around it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None or origin is Literal:
        yield annotation, depth
        return
    for argument in arguments[:1] if origin is Annotated else arguments:
        yield from _types(argument, depth + (origin in (tuple, list, dict)))


def schema_keys(table: type[BaseModel] = Case, above: tuple[str | None, ...] = ()) -> Iterator[Key]:
    """Yield every key of a table, and of the tables under it."""
    for name, field in table.model_fields.items():
        leaf, types = field.alias or name, list(_types(field.annotation))
        inner = [(kind, depth) for kind, depth in types if _is_table(kind)]
        for kind, depth in inner:
            yield from schema_keys(kind, (*above, leaf, *[None] * depth))
        if not inner:
            choices = [word for kind, depth in types if not depth for word in _choices(kind)]
            holds_points = any(kind is float and depth > 1 for kind, depth in types)
            yield Key(above, table, leaf, tuple(choices), holds_points)


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, BaseModel)


def _choices(kind: Any) -> tuple[Any, ...]:
    return (False, True) if kind is bool else get_args(kind)


def value_at(data: Data, path: Path) -> Any:
    """Look up a path. The value is None where its last key is absent."""
    value: Any = data
    for step in path:
        value = value.get(step) if isinstance(value, dict) else value[step]
    return value


def with_value(data: Data, path: Path, value: Any) -> Data:
    """Copy a case with one value changed. None removes it."""
    data = copy.deepcopy(data)
    table = value_at(data, path[:-1])
    if value is not None:
        table[path[-1]] = value
    elif value_at(data, path) is not None:
        del table[path[-1]]
    return data


def label(path: Path) -> str:
    """Write a path as messages do, with lists counted from 1."""
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)[1:]
