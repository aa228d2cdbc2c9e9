"""Convert every stage of a file, and merge the drafts into one with a scenario for each.

Each scenario, written out, is the case that its stage gives alone. So it also leaves out the
materials and head lines of other stages, which are not idle in the model and draw warnings.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import shapely

from limitfe.case import limits
from limitfe.case.diagnostics import CaseError
from limitfe.case.scenarios import scenario_prefix
from limitfe.case.tables.project import MAX_CHANGES, MAX_SCENARIOS
from limitfe.importers.draft import (
    LONGEST_LABEL,
    MAX_SENTENCE,
    REMARK,
    Draft,
    Keys,
    StagedFile,
    check_limit,
    clean_sentences,
    stage_menu,
)
from limitfe.importers.scenarios.differences import (
    LINES,
    MATERIALS,
    Entries,
    StageTables,
    can_select,
    difference,
    has_blank,
    named_tables,
)
from limitfe.importers.scenarios.naming import stage_tables
from limitfe.importers.wording import claim_name, one_line

ONE_AT_A_TIME = ". Import one stage at a time, with --stage"
_AFTER_SHARE = 0.7  # `after` ties a scenario to another, so it must shorten it to this share
_NAMES_IN_SENTENCE = 4  # a sentence about more scenarios is repeated, to name them all
_MAX_ENTRIES = {"loads": limits.LOADS, "structures": limits.MEMBERS, "regions": limits.VERTICES}


@dataclass(frozen=True)
class Summary:
    """The stored factors and the changes of a whole case, whose scenarios may have their own."""

    factors: list[tuple[str, float]]
    changes: list[str]


def convert_all(source: StagedFile) -> tuple[Draft, Summary]:
    """Convert a file's stages to scenarios. One that cannot be converted is marked."""
    problem = "it has {count} stages, and a case can have {limit} scenarios"
    check_limit(len(source.labels), MAX_SCENARIOS, problem + ONE_AT_A_TIME)
    drafts, refusals, menu = _convert_each(source)
    stages = dict(zip(drafts, stage_tables(list(drafts.values())), strict=True))
    base = _base(list(stages.values()))
    first = next(iter(drafts.values()))
    draft = _as_draft(base, Draft(first.program, source.title, first.units, stages=menu))
    draft.scenarios = list(_scenarios(base, stages))
    marks = _by_scenario({name: stage.lost for name, stage in drafts.items()})
    draft.lost = [*refusals, *source.unread, *marks]
    draft.notes = _by_scenario({name: stage.notes for name, stage in drafts.items()})
    factors = [(f"{name}: {method}", f) for name in drafts for method, f in drafts[name].factors]
    return draft, Summary(factors, _by_scenario({name: drafts[name].changes for name in drafts}))


def _convert_each(source: StagedFile) -> tuple[dict[str, Draft], list[str], list[str]]:
    """Return the drafts by their scenarios' names, a mark for each other stage, and the menu."""
    drafts: dict[str, Draft] = {}
    errors: dict[int, CaseError | shapely.errors.ShapelyError] = {}
    taken, menu = set[str](), stage_menu(source.labels)
    for index, label in enumerate(source.labels):
        try:
            draft = source.convert(index, [])
            if draft.units != next(iter(drafts.values()), draft).units:
                problem = "its units are not those of the stages before it"
                raise CaseError(f"{problem}; import it with --stage {index + 1}", "conflict")
        except (CaseError, shapely.errors.ShapelyError) as error:
            errors[index] = error
            continue
        draft.finish()
        drafts[claim_name(one_line(label, LONGEST_LABEL) or f"Stage {index + 1}", taken)] = draft
        menu[index] += " (imported)"
    if not drafts:
        raise errors[source.default]
    marks = [
        f"All of stage {index + 1}, '{one_line(source.labels[index], LONGEST_LABEL)}', which "
        f"cannot be imported and has no scenario: {str(error).rstrip('.')}."
        for index, error in errors.items()
    ]
    return drafts, marks, menu


def _by_scenario(sentences: Mapping[str, list[str]]) -> list[str]:
    """List each sentence after the names of the scenarios that it is about, unless it is all."""
    owners: dict[str, list[str]] = {}
    for name, own in sentences.items():
        for sentence in clean_sentences(own, MAX_SENTENCE // 2):
            owners.setdefault(sentence, []).append(name)
    lines = []
    for sentence, names in owners.items():
        step = len(names) if len(names) == len(sentences) else _NAMES_IN_SENTENCE
        groups = (names[start : start + step] for start in range(0, len(names), step))
        lines += [scenario_prefix(group, len(sentences)) + sentence for group in groups]
    return lines


def _base(stages: Sequence[StageTables]) -> StageTables:
    """Return the case's own tables: the ground and water as first met, and what all agree on."""
    tables: dict[str, Keys] = {}
    remarks: dict[str, str] = {}
    for stage in stages:
        remarks = stage.remarks | remarks
        for key, table in stage.tables.items():
            if key.startswith(MATERIALS):
                # A blank that only some stages have belongs in their scenarios.
                if key not in tables or has_blank(tables[key]) > has_blank(table):
                    tables[key], remarks[key] = table, stage.remarks.get(key, "")
            elif key in ("water", LINES):
                tables[key] = tables.get(key, {}) | table | tables.get(key, {})
    for key, table in stages[0].tables.items():
        others = [stage.tables.get(key, {}) for stage in stages]
        shared = {k: v for k, v in table.items() if all(v == other.get(k) for other in others)}
        # The keys of these two are valid alone. Any other table is shared whole, or not at all.
        if key in ("imported", "analysis") or all(other == table for other in others):
            tables.setdefault(key, shared)
    lists = {key: _pool(key, [stage.lists[key] for stage in stages]) for key in stages[0].lists}
    kept = {*tables, *(f"{key}.{name}" for key in lists for name in lists[key])}
    return StageTables(tables, lists, {key: remarks[key] for key in remarks if key in kept})


def _pool(key: str, lists: Sequence[Entries]) -> Entries:
    """Gather the entries of each stage that can share one list with the stages before it."""
    pool, members = lists[0], [lists[0]]
    for entries in lists[1:]:
        wider = pool | entries | pool  # in the pool's order, and with its values
        size = sum(entry.get("repeat", {}).get("count", 1) for entry in wider.values())
        affected = [entries, *members] if len(wider) > len(pool) else [entries]
        if size <= _MAX_ENTRIES[key] and all(can_select(key, wider, own) for own in affected):
            pool, members = wider, [*members, entries]
    return pool


def _as_draft(base: StageTables, draft: Draft) -> Draft:
    """Fill in a draft with the case's own tables."""
    for key, table in base.tables.items():
        remarked = {REMARK: base.remarks.get(key)} | table
        if key == "imported":
            draft.changes = table.get("changes", [])
            draft.factors = [(item["method"], item["value"]) for item in table.get("factors", ())]
        elif key.startswith(MATERIALS):
            draft.materials[key.removeprefix(MATERIALS)] = remarked
        elif key in ("water", LINES):
            draft.water |= {"lines": table} if key == LINES else remarked
        else:
            draft.tables[key] = remarked
    for key, entries in draft.lists.items():
        for entry in named_tables(base.lists[key]):
            entries.append({REMARK: base.remarks.get(f"{key}.{entry['name']}")} | entry)
    return draft


def _scenarios(base: StageTables, stages: Mapping[str, StageTables]) -> Iterator[Keys]:
    """Write each stage as changes to the case, or to an earlier scenario if that is shorter."""
    made: dict[str, StageTables] = {}
    for name, stage in stages.items():
        after, changes = None, difference(base, stage)
        assert changes  # the case holds every material, and is without nothing
        shortest = _AFTER_SHARE * changes.length()
        for earlier, before in made.items():
            # What the user adds for another stage's mark or blank must not reach this one.
            other = difference(before, stage) if before.shares_tasks_with(stage) else None
            if other and other.length() + len(earlier) < shortest:
                after, changes, shortest = earlier, other, other.length() + len(earlier)
        count = max(map(len, (changes.assigned, changes.unset, changes.without, changes.restored)))
        if count > MAX_CHANGES:
            problem = f"the scenario '{name}' would change {count} keys; the limit is {MAX_CHANGES}"
            raise CaseError(problem + ONE_AT_A_TIME, "too_large")
        made[name] = changes.outcome
        yield {"name": name, "after": after} | changes.as_scenario()
