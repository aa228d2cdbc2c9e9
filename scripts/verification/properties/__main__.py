"""Run the properties from the command line."""

import os
import sys

# Each bound has a thread, and each core a process: more threads in BLAS would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if __name__ == "__main__":
    from scripts.verification.properties.run import main

    sys.exit(main())
