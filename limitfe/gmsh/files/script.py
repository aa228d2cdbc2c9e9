"""Make a user's .geo script describe geometry, and do nothing else."""

import re

from limitfe.case.diagnostics import CaseError

_STRING_OR_COMMENT = re.compile(r'"[^"]*"|\'[^\']*\'|//[^\n]*|/\*.*?\*/', re.DOTALL)
# These act outside the geometry, or give the mesh a shape that the geometry does not have.
_ACTIONS = re.compile(
    r"\b(SystemCall|NonBlockingSystemCall|System|Exit|Include|Merge|MergeWithBoundingBox|Save"
    r"|Print|CreateDir|Sleep|OnelabRun|Plugin|ExternalProcess|LogFileName|TransformMesh)\b"
    r"|\b(Printf|Warning|Error)\b[^;]*>"
)
# These make a mesh or steer one. Gmsh cannot undo them all afterwards, and crashes on some.
_MESHING = re.compile(
    r"\b(?:Mesh(?=\s+\w|\s*\()|(?:Refine|Optimize|Recombine|Partition|Adapt|Relocate)Mesh\b"
    r"|SetOrder\b|Coherence\s+Mesh\b|Background\s+Mesh\b|(?:Background|BoundaryLayer)\s+Field\b"
    r"|Compound\s+(?:Curve|Line|Surface|Volume)(?=\s*\{)|Periodic\s+(?:Curve|Line|Surface)\b"
    r"|(?:Layers|Recombine|Transfinite|TransfQuadTri|ScaleLastLayer|Smoother|MeshAlgorithm)\b"
    r"|QuadTri(?:AddVerts|NoNewVerts)\b|MeshSizeFromBoundary\b)[^;]*;"
)
_OPTION = re.compile(r"\b(Mesh|General)\s*\.\s*(\w+)")


def _blank(text: str) -> str:
    """Of the same length and lines, so that Gmsh's messages point to the right place."""
    return re.sub(r"[^\n]", " ", text)


def _code(script: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda found: _blank(found[0]), script)


def geometry_only(script: str) -> str:
    """The script without its meshing commands. Raises `CaseError` if it acts on anything else."""
    code = _code(script)
    if action := _ACTIONS.search(code):
        message = (
            f"'{action[1] or action[2]}' is not allowed here, where a .geo file only describes "
            "geometry; remove it, or mesh the file in Gmsh and give the .msh"
        )
        raise CaseError(message, "unsupported")
    pieces, done = [], 0
    for command in _MESHING.finditer(code):
        pieces += [script[done : command.start()], _blank(command[0])]
        done = command.end()
    return "".join([*pieces, script[done:], "\n"])


def options_in(script: str) -> set[str]:
    """The options that the script names, other than those of the geometry."""
    return {f"{kind}.{name}" for kind, name in _OPTION.findall(_code(script))}
