"""A DXF drawing as a case, with its strengths left blank. The only user of ezdxf."""
