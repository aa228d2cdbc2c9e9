"""Print the table of docs/design.md: the Eurocode cutting, and the identities of the approaches."""

import limitfe
from limitfe.report.text.summary import span
from scripts.verification.references import CASES, slope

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
    print("| Case | Combination | Over-design factor | Should equal | Which is |")
    print("| --- | --- | --- | --- | --- |")
    for title, data, approach, factor in rows:
        case = limitfe.from_dict(data | {"design": {"approach": approach}})
        result = limitfe.solve(case, gap_percent=GAP)
        assert result.design
        one = result.design.combinations[0]
        assert result.lower
        assert result.upper
        own, due = span(one.lower, one.upper), span(result.lower / factor, result.upper / factor)
        print(f"| {title} | {one.name} | {own} | F / {factor} | {due} |", flush=True)
        for source, value in PUBLISHED.items() if data is cutting else ():
            apart = [f"{100 * ((end or 0) / value - 1):+.1f}%" for end in (one.lower, one.upper)]
            print(f"| {title} | {one.name} | {own} | {source} | {value} ({' to '.join(apart)}) |")


if __name__ == "__main__":
    main()
