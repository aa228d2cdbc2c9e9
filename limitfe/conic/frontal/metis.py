"""What METIS's process runs. It imports little, so that the process is soon ready."""

from limitfe.arrays import Ints


def dissect(starts: Ints, adjacent: Ints, weight: Ints) -> list[int]:
    import pymetis

    graph = pymetis.CSRAdjacency(starts.astype(int), adjacent.astype(int))
    return list(pymetis.nested_dissection(graph, vweights=weight)[0])
