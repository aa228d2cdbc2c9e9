"""The only user of Gmsh, which runs in a child process. Start with `process.py`."""
