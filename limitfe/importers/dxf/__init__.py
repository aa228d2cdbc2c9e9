"""The reader of DXF drawings, and the only user of ezdxf. Start with `converting.py`."""
