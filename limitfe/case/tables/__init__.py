"""The tables of a case file as validated, immutable classes. `schema.Case` holds them all."""
