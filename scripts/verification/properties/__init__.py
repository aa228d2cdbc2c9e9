"""Six properties that know no answer, and so test that the model is the user's.

`python -m scripts.verification.properties` checks them on mixed sections. tests/properties checks
them on small cases.
"""
