"""Results in words and rounded numbers, the same in the terminal, the figures and the page."""
