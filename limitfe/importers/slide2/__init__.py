"""The reader of Slide2's .sli, .slim and .slmd files. Start with `converting.py`."""
