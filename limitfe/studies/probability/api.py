"""The probability of failure, from Python."""

import copy
from collections.abc import Callable
from contextlib import closing
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from limitfe.analysis.checking import refuse_scenarios
from limitfe.case.diagnostics import CaseError, key_error
from limitfe.case.reading import validate_case
from limitfe.case.schema import Case
from limitfe.runtime.workers import InProcess, Local, Workers
from limitfe.studies.cluster import Cluster
from limitfe.studies.probability import page
from limitfe.studies.probability.jobs import MonteCarlo
from limitfe.studies.probability.sampling import RandomCase
from limitfe.studies.probability.summary import ProbabilitySummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ends = itemgetter("lower", "upper")
SAMPLES = 1000
MAX_SAMPLES = 1_000_000
MAX_SEED = 2**53  # the greatest integer that JSON keeps exactly


class Probability:
    """A bracket on the probability of failure.

    `lower` and `upper` are the shares of the samples proved to fail, and not proved to stand.
    """

    def __init__(self, summary: ProbabilitySummary) -> None:
        self._summary, document = summary, summary.document
        self.samples: int = document["samples"]
        self.failed: int = document["failed"]
        self.undecided: int = document["undecided"]
        self.impossible: int = document["impossible"]
        self.lower, self.upper = _ends(document["probability"])
        self.interval = _ends(document["interval"])
        self.reliability_index = _ends(document["reliability_index"])
        self.importance = {item["key"]: item["importance"] for item in document["inputs"]}
        self.assumptions = summary.assumptions
        self.warnings = tuple(document["warnings"])

    def __repr__(self) -> str:
        return f"<{'; '.join(page.summary_lines(self._summary.document)[:2])}>"

    def as_dict(self) -> dict[str, Any]:
        """Return the contents of probability.json."""
        return copy.deepcopy(self._summary.document)

    def table(self) -> list[dict[str, Any]]:
        """Return the rows of samples.csv."""
        return list(page.sample_rows(self._summary))

    def save(self, folder: str | Path) -> Path:
        """Write the page, the JSON and the table. A picture that fails adds a warning."""
        self.warnings += tuple(page.save(self._summary, Path(folder)))
        return Path(folder)

    def plot(self, what: str = "convergence") -> "Figure":
        """Draw a picture: "convergence", "inputs", "samples", "slides" or "field"."""
        if what not in (pictures := page.pictures(self._summary)):
            raise ValueError(f"this run has no plot called {what!r}; it has: {', '.join(pictures)}")
        return pictures[what]()


def set_up(case: Case, samples: int, seed: int, folder: Path | None) -> MonteCarlo:
    """Check the input, and set up a simulation with what an earlier run saved in the folder."""
    refuse_scenarios(case, "probability", "give --scenario NAME; or, ")
    if case.solve_for:
        problem = "probability samples the case as it is written; take this table out"
        raise key_error("solve_for", "unsupported", problem)
    ranges = ("samples", samples, 1, MAX_SAMPLES), ("seed", seed, 0, MAX_SEED)
    for name, value, least, most in ranges:
        if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
            message = f"{name} must be a whole number from {least} to {most}, not {value!r}"
            raise CaseError(message, "out_of_range")
    return MonteCarlo(RandomCase.of(case, seed), samples, folder and folder / "samples")


def probability(
    case: Case,
    samples: int = SAMPLES,
    *,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    folder: str | Path | None = None,
    progress: Callable[[int], None] | None = None,
) -> Probability:
    """Bracket the probability that a case with [[random]] inputs fails. Prints nothing.

    More than one of `jobs` starts processes. With a `folder`, finished samples are kept there and
    a later call resumes from them. `progress` is called now and then with the number that are done.
    """
    case = validate_case(case, "probability")
    if not (isinstance(jobs, int) and jobs >= 1):
        raise CaseError(f"jobs must be a whole number, at least 1, not {jobs!r}", "out_of_range")
    run = set_up(case, samples, seed, None if folder is None else Path(folder))
    if scheduler is None:
        workers: Workers = Local(jobs) if jobs > 1 else InProcess()
    else:
        workers = Cluster(scheduler)
    with closing(workers):
        for _ in run.run(workers):
            if progress:
                progress(run.samples_done)
    return Probability(ProbabilitySummary(case, run))
