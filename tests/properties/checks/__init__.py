"""Six properties that know no answer, and so test that the model is the user's.

The tests beside this package check them on small cases, and
`python -m scripts.verification.properties` on mixed sections.
"""
