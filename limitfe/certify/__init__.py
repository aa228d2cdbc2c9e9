"""Check whether a field proves its bound. This package shares no assembly with `bounds`."""
