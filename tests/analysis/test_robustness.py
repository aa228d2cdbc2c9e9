"""A sample of the random sections. scripts/verification runs hundreds, at default settings."""

import pytest

from scripts.verification import bounds, robustness
from tests.helpers import section_of, solve
from tests.reference.random_sections import section


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
@pytest.mark.usefixtures("no_deep")
def test_a_random_section_converges(seed):
    result = solve(section(seed), 20)
    assert result.converged
    assert 0 < result.lower < result.upper


def test_sections_are_repeatable_and_valid():
    for seed in range(5, 30):
        assert section(seed) == section(seed) != section(seed + 5)
        section_of(section(seed))


def test_a_run_resumes_and_shares_its_page_with_the_benchmarks(tmp_path, monkeypatch):
    solved, page, records = [], tmp_path / "page.md", tmp_path / "records.jsonl"

    def measure(seed):
        solved.append(seed)
        ending = {"lower": None, "status": "stalled"} if seed == 3 else {"status": "converged"}
        times = {"seconds": seed, "bracket_seconds": 20 * seed}
        return {"seed": seed, "kind": "plain", "lower": 1, "upper": 2} | times | ending

    for name, value in {"measure": measure, "PAGE": page, "RECORDS": records}.items():
        monkeypatch.setattr(robustness, name, value)
    page.write_text("# Benchmarks\n")
    assert robustness.main(["--seeds", "2"]) == 0
    records.write_text(records.read_text() + '{"seed": 3, "ki')
    assert robustness.main(["--seeds", "3"]) == 1
    assert solved == list(robustness.read(records)) == [1, 2, 3]
    assert page.read_text().startswith("# Benchmarks\n")

    monkeypatch.setattr(bounds, "GROUPS", {})
    monkeypatch.setattr(bounds, "CACHE", tmp_path / "cache.json")
    monkeypatch.setattr("sys.argv", ["bounds.py"])
    assert bounds.main() == 0
    assert page.read_text().startswith("# Verification\n")
    assert page.read_text().count("| Plain |") == 1
    assert "| Plain | 3 | 2 | 1 | 0 | 2.0 | 3.0 |" in page.read_text()
