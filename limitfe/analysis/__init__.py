"""The adaptive loop and strength reduction."""
