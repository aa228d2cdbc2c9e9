"""How the inputs of each scenario differ from those of the case as it is written."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from limitfe.analysis.project import ProjectResult
from limitfe.case.names import NAMED_LISTS
from limitfe.case.schema import Case
from limitfe.report.html.blocks import Block, Cell, Row, Table, Text, without_blank_columns
from limitfe.report.text.headings import GROUPS
from limitfe.report.text.inputs import group_of, inputs_of
from limitfe.report.text.scenarios import quoted
from limitfe.report.text.units import plain

_Place = tuple[str, str, str, str]  # as `Input.place`. With no label, it is a whole entry
_LONGEST_VALUE = 100  # letters, in a narrow column
_SIDE_BY_SIDE = 4  # scenarios in one table


@dataclass(frozen=True)
class _Values:
    """The inputs of one case: each value, and its text."""

    given: dict[_Place, tuple[object, str]]
    unset: dict[_Place, str]  # what each would mean by its absence

    @classmethod
    def of(cls, case: Case) -> "_Values":
        items = inputs_of(case)
        removed = {item.place[:2] for item in items if item.key == "removed" and item.value}
        items = [item for item in items if item.key != "removed" and item.place[:2] not in removed]
        given: dict[_Place, tuple[object, str]] = {}
        for item in items:
            if item.entry:
                given[item.group, item.entry, "", ""] = True, "present"
            given[item.place] = item.value, item.text
        return cls(given, {item.place: item.heading.absent for item in items})

    def has_entry(self, place: _Place) -> bool:
        return not place[1] or (*place[:2], "", "") in self.given


@dataclass(frozen=True)
class Changes:
    """The inputs of a project's case, and of each of its scenarios that was run."""

    case: Case
    written: _Values
    scenarios: Mapping[str, _Values]

    @classmethod
    def of(cls, project: ProjectResult) -> "Changes":
        scenarios = {name: _Values.of(result.case) for name, result in project.results.items()}
        return cls(project.case, _Values.of(project.case), scenarios)

    def overview(self) -> Iterator[Block]:
        """Set the scenarios side by side, in every input that any of them changes."""
        names = list(self.scenarios)
        for start in range(0, len(names), _SIDE_BY_SIDE):
            caption = "The inputs that differ between scenarios" + ", continued" * bool(start)
            yield self._table(names[start : start + _SIDE_BY_SIDE], f"{caption}. Bold is a change.")
        following = (s for s in self.case.scenarios or () if s.after and s.name in self.scenarios)
        if links := [f"'{plain(s.name)}' follows '{plain(s.after or '')}'" for s in following]:
            note = "Only inputs carry over, and each column has all of them."
            yield Text(f"{'; '.join(links)}. {note} Each scenario is analysed on its own.", "note")

    def of_scenario(self, name: str) -> Iterator[Block]:
        yield self._table([name], "The inputs that differ from the shared ones")

    def _table(self, names: list[str], caption: str) -> Table | Text:
        chosen = [self.scenarios[name] for name in names]
        places = dict.fromkeys(
            place for values in (self.written, *chosen) for place in values.given
        )
        changed = [place for place in places if any(self._differs(place, v) for v in chosen)]
        if not changed:
            return Text(f"No input is changed in {quoted(names)}.")
        order = [*GROUPS, *(place[0] for place in changed)]
        unset = {place: text for v in (self.written, *chosen) for place, text in v.unset.items()}

        def cell(place: _Place, values: _Values) -> Cell:
            missing = unset.get(place) or "not given" if place[2] else "absent"
            text = values.given.get(place, (None, missing if values.has_entry(place) else "absent"))
            differs = self._differs(place, values)
            if len(names) > 1 and len(text[1]) > _LONGEST_VALUE:
                return Cell("see its section", style="changed") if differs else Cell("as shared")
            return Cell(text[1], style="changed" * differs)

        rows: list[Row] = [
            [_label(place), place[3], *(cell(place, values) for values in (self.written, *chosen))]
            for place in sorted(changed, key=lambda place: order.index(place[0]))
        ]
        return without_blank_columns(
            Table(caption, ["Input", "Unit", "As written", *map(plain, names)], rows)
        )

    def _differs(self, place: _Place, values: _Values) -> bool:
        """Tell whether a scenario changes an input. Those of an absent entry do not count."""
        if place[2] and not values.has_entry(place):
            return False
        return values.given.get(place, (None,))[0] != self.written.given.get(place, (None,))[0]


def _label(place: _Place) -> str:
    group, entry, label, _ = place
    kind = group_of(group).entry
    is_named = group in (*NAMED_LISTS, "materials") and not entry.startswith(
        f"{kind.capitalize()} "
    )
    owner = (
        f"{kind.capitalize()} '{plain(entry)}'"
        if is_named
        else plain(entry) or group_of(group).title
    )
    return f"{owner}: {label}" if label else owner
