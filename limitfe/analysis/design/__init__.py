"""A design check: solve its combinations, and give the verdict that they prove."""
