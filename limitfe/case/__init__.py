"""The validated, immutable problem: reading TOML, cleaning geometry, laying out fields."""
