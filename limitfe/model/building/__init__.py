"""Build the model of a case. Start with `steps.py`."""
