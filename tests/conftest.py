"""The tests run in parallel, and each bound has a thread: more in BLAS would only spin."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
