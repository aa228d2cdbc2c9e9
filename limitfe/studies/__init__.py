"""Many variants of one case, solved by workers and saved as they finish."""
