"""All the stages of a file as one case with [[scenarios]]. Start with `merging.py`."""
