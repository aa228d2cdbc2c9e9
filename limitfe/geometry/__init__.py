"""Outlines and solids: mending them, and one set of rules for supports and loads."""
