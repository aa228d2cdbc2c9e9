"""The long runs resume, and share docs/verification.md without losing each other's parts."""

from scripts.verification import bounds, robustness
from scripts.verification.properties import run
from tests.properties.checks import schedule
from tests.properties.checks.outcome import Outcome


def test_the_robustness_run_resumes_and_shares_its_page_with_the_benchmarks(tmp_path, monkeypatch):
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


def test_the_properties_run_resumes_and_shares_its_page(tmp_path, monkeypatch):
    checked, page = [], tmp_path / "page.md"

    def outcomes(_, seed):
        checked.append(seed)
        yield schedule.FAR, Outcome.of("step", ["it helps"] * (seed == 3), 2.0 * seed)
        yield schedule.FAR, Outcome.skipped("step", "no room")

    for name, value in {"outcomes": outcomes, "PAGE": page, "RESULTS": tmp_path}.items():
        monkeypatch.setattr(run, name, value)
    page.write_text("# Benchmarks\n")
    assert run.main(["--seeds", "2", "--jobs", "1"]) == 0
    records = tmp_path / "properties.jsonl"
    records.write_text(records.read_text() + '{"name": "seed 3", "ti')
    assert run.main(["--seeds", "3", "--jobs", "1"]) == 1
    assert checked == [1, 2, 3]

    monkeypatch.setattr(robustness, "PAGE", page)
    monkeypatch.setattr(bounds, "GROUPS", {})
    monkeypatch.setattr(bounds, "CACHE", tmp_path / "cache.json")
    monkeypatch.setattr(bounds.seepage, "table", lambda: ([], 0))
    monkeypatch.setattr("sys.argv", ["bounds.py"])
    assert bounds.main() == 0
    assert page.read_text().count(f"| {schedule.FAR} | 3 | 0 | 3 | 4.0% | 1 | 3: no room |") == 1
