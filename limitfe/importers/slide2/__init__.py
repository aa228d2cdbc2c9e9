"""A scenario of a Slide2 model as a case."""
