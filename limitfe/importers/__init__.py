"""Other programs' models, rewritten as case files. Start with `importing.py`."""
