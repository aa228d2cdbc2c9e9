"""Damage small DXF, D-Stability and Slide2 files at random, and import each. Unix only.

python -m scripts.verification.import_fuzz [--seeds 1000] [--first 0] [FILE...]

A trial fails if it ends in anything but a case or a refusal, or passes 20 CPU seconds or 2 GB.
"""

import argparse
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

from tests.importers.fuzz import KINDS, trial

SECONDS, BYTES = 20, 2_000_000_000


class _TooSlow(BaseException):
    pass


def _too_slow(*_: object) -> None:
    raise _TooSlow


def main() -> None:
    import resource

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", default=KINDS)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    signal.signal(signal.SIGPROF, _too_slow)
    warnings.simplefilter("error", RuntimeWarning)
    failed = False
    for kind in arguments.files:
        outcomes, slowest = Counter[str](), 0.0
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(arguments.first, arguments.first + arguments.seeds):
                signal.setitimer(signal.ITIMER_PROF, SECONDS)
                start = time.process_time()
                try:
                    outcomes[trial(kind, seed, Path(folder))] += 1
                except (Exception, _TooSlow) as error:
                    outcomes["failed"], failed = outcomes["failed"] + 1, True
                    print(f"{kind}, seed {seed}: {error!r:.200}", flush=True)
                slowest = max(slowest, time.process_time() - start)
        print(f"{kind}: {dict(outcomes)}; the slowest took {slowest:.1f} CPU seconds", flush=True)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB")
    sys.exit(failed)


if __name__ == "__main__":
    main()
