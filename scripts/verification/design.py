"""Print the table of docs/design.md: the Eurocode cutting, and the identities of the approaches."""

import argparse

import limitfe
from limitfe.report.text.summary import span
from tests.reference.benchmarks import CASES, slope

GAP = 0.2  # per cent
PUBLISHED = {"Designers' Guide, Bishop": 1.193, "SLOPE/W, Spencer": 1.174}


def main() -> None:
    cutting = limitfe.load(CASES / "eurocode_cutting.toml").as_dict()
    clay = slope(45, cohesion=60)
    rows = [
        ("The cutting", cutting, "DA3", 1.25),
        ("Undrained slope", clay, "DA3", 1.4),
        ("Undrained slope", clay, "DA1", 1.35),
    ]
    print("| Case | Combination | Over-design factor | Should equal |")
    print("| --- | --- | --- | --- |")
    published = [""]
    for title, data, approach, factor in rows:
        case = limitfe.from_dict(data | {"design": {"approach": approach}})
        result = limitfe.solve(case, gap_percent=GAP)
        assert result.design
        assert result.lower
        assert result.upper
        first = result.design.combinations[0]
        bounds = (first.lower, first.upper)
        expected = f"F / {factor}: {span(result.lower / factor, result.upper / factor)}"
        print(f"| {title} | {first.name} | {span(*bounds)} | {expected} |", flush=True)
        for source, value in PUBLISHED.items() if data is cutting else ():
            apart = [f"{100 * ((bound or 0) / value - 1):+.1f}%" for bound in bounds]
            published.append(f"- {source}: {value} ({' to '.join(apart)})")
    print("\n".join(published))


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    main()
