"""The analysis of a whole case, which runs the adaptive loop on each of its variants."""
