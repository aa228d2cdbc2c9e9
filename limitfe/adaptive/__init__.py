"""The adaptive loop: solve both bounds on one model, certify them, and refine. See `loop.py`."""
