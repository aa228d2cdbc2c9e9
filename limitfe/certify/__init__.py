"""Decides whether a field proves its bound. Shares no assembly with `bounds`."""
