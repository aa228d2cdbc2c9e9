"""The only user of Gmsh."""
