"""Reference solutions: closed forms, published values, their cases, and seeded random cases.

The tests solve a sample of them coarsely, and scripts/verification solves them all.
"""
