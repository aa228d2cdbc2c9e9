"""A sparse cone program and its solution. Knows no soil."""
