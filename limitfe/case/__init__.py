"""What the user said: the schema of a case, and reading it from TOML."""
