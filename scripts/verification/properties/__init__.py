"""Check the six properties of tests/properties/checks on mixed sections, or on case files."""
