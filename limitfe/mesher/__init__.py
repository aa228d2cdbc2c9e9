"""The only user of Gmsh, which runs in a child process: start with `process.py`."""
