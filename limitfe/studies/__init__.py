"""Many variants of one case, run by one scheduler and saved in one store as they finish."""
