"""The reader of D-Stability's .stix archives. Start with `converting.py`."""
