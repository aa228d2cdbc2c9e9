"""Say one stage as the `without`, `with`, `set` and `unset` that make it from another."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely

from limitfe.case.tables.imported import BLANK
from limitfe.importers import outlines
from limitfe.importers.draft import REMARK, Keys

Entries = dict[str, Keys]  # of a list, by their names
MATERIALS, LINES = "materials.", "water.lines"
_CONTACT = 1e-5  # of the section's size: outlines that are this close only touch


@dataclass(frozen=True)
class StageTables:
    """A case as plain data, whose values are equal if their TOML is."""

    tables: dict[str, Keys]  # by their dotted keys, such as "seismic" or "materials.clay"
    lists: dict[str, Entries]
    remarks: dict[str, str]  # the comments on tables, by their dotted keys
    marks: frozenset[str] = frozenset()
    absent: frozenset[str] = frozenset()  # entries that `lists` holds, but the stage is without

    def shares_tasks_with(self, other: "StageTables") -> bool:
        """Tell whether all that the user must put right in this stage is to do in the other too."""
        blank = [key for key, table in self.tables.items() if has_blank(table)]
        is_alike = all(self.tables[key] == other.tables.get(key) for key in blank)
        return is_alike and self.marks <= other.marks


@dataclass
class Difference:
    """The keys of a scenario, and what they leave for one that comes `after` it."""

    outcome: StageTables
    without: list[str] = field(default_factory=list)
    restored: list[str] = field(default_factory=list)
    assigned: Keys = field(default_factory=dict)
    unset: list[str] = field(default_factory=list)
    remarks: dict[str, str] = field(default_factory=dict)  # on the keys that are assigned

    def length(self) -> int:
        """Return about how many characters it takes to write."""
        return len(repr([self.without, self.restored, self.assigned, self.unset]))

    def as_scenario(self) -> Keys:
        lists = {"without": self.without, "with": self.restored, "unset": self.unset}
        given = {key: names for key, names in lists.items() if names}
        return given | {"set": self.assigned, REMARK: self.remarks}

    def change_table(self, key: str, old: Keys, new: Keys, remark: str = "") -> None:
        if old == new:
            return
        self.unset += [f"{key}.{name}" for name in old if name not in new]
        # A number that the user gives for the old table need not hold for a different one.
        changed = [name for name, value in new.items() if value != old.get(name) or value == BLANK]
        self.assigned |= {f"{key}.{name}": new[name] for name in changed}
        if changed and remark:
            self.remarks[f"{key}.{changed[0]}"] = remark


def difference(before: StageTables, stage: StageTables) -> Difference | None:
    """Return the changes that make a stage from what is there `before`, if any can."""
    if any(key.startswith(MATERIALS) and key not in before.tables for key in stage.tables):
        return None  # `set` cannot add a material
    changes = Difference(stage)
    gone = sorted(before.tables.keys() - stage.tables.keys(), key=_natural_order)
    changes.unset += [key for key in gone if key != LINES or "water" not in gone]
    for key, table in stage.tables.items():
        remark = stage.remarks.get(key, "")
        is_new = remark != before.remarks.get(key, "")
        changes.change_table(key, before.tables.get(key, {}), table, remark * is_new)
    lists, absent = {}, set[str]()
    for key, entries in stage.lists.items():
        held = before.lists[key]
        if can_select(key, held, entries):
            absent.update(spare := [name for name in held if name not in entries])
            changes.without += [name for name in spare if name not in before.absent]
            changes.restored += [name for name in entries if name in before.absent]
            for name, entry in entries.items():
                changes.change_table(f"{key}.{name}", held[name], entry)
            lists[key] = held | entries
        elif before.absent & held.keys():
            return None  # those names would stay absent from the new list
        else:
            changes.assigned[key], lists[key] = named_tables(entries), entries
            changes.remarks |= {k: text for k, text in stage.remarks.items() if k.startswith(key)}
    changes.outcome = replace(stage, lists=lists, absent=frozenset(absent))
    return changes


def _natural_order(key: str) -> list[str]:
    """Sort "clay 2" before "clay 10"."""
    return [part.zfill(9) if part.isdigit() else part for part in key.split()]


def has_blank(table: Keys) -> bool:
    return BLANK in table.values()


def named_tables(entries: Entries) -> list[Keys]:
    return [{"name": name} | entry for name, entry in entries.items()]


def can_select(key: str, held: Entries, wanted: Entries) -> bool:
    """Tell whether `without` can take a list from the entries that it holds to those wanted."""
    if not wanted.keys() <= held.keys():
        return False
    spare = [entry for name, entry in held.items() if name not in wanted]
    return key != "regions" or not spare or _lies_on_top(spare, list(wanted.values()))


def _lies_on_top(spare: list[Keys], kept: list[Keys]) -> bool:
    """Tell whether regions are wholly above the ground that is kept, as a lift or a cut is.

    Without any other region, the ground could be left with a hole, an overhang or another side.
    """
    lifts, ground = ([outlines.fill_ring(r["polygon"]) for r in part] for part in (spare, kept))
    body = shapely.union_all(ground)
    contact = _CONTACT * outlines.diagonal(body)
    for lift in lifts:
        left, _, right, _ = lift.bounds
        at = np.unique(shapely.get_coordinates([lift, body])[:, 0].clip(left, right))
        x = (at[:-1] + np.outer([0.01, 0.99], np.diff(at))).ravel()
        bottom, top = outlines.vertical_extent(body, x)
        if ((top <= bottom) | (outlines.vertical_extent(lift, x)[0] < top - contact)).any():
            return False
    return True


def plain(value: Any) -> Any:
    """Return a value as TOML will give it back, without its remarks and unset keys."""
    if isinstance(value, dict):
        return {k: plain(item) for k, item in value.items() if k != REMARK and item is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(plain, value))
    return value if isinstance(value, str | bool) else float(f"{value:.13g}")
