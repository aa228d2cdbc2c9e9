"""Size limits, far above real use, so that a runaway input is refused at once."""

CASE_FILE_BYTES = 2_000_000
MESH_FILE_BYTES = 50_000_000
MESH_FILE_ELEMENTS = 500_000
VERTICES = 5_000  # in all outlines and the water table together
LOADS = 200
PATCHES = 10_000  # pieces into which layers and water cut the section
ELEMENTS = 40_000  # in a mesh that is solved; refinement stops short of it
MAGNITUDE = 1e15  # of any number
