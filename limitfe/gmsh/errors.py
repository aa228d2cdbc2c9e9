"""The ways in which Gmsh can fail to give a mesh."""


class MeshingError(RuntimeError):
    """Gmsh is missing, or could not mesh valid ground."""


class CrashError(MeshingError):
    """Gmsh's process died of its own fault, or ran away with the memory."""


class StoppedError(MeshingError):
    """The caller's `stop` came true before Gmsh had finished."""
