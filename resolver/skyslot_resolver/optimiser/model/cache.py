"""Each airspace's conflict graph, kept from one window to the next."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from skyslot_resolver.optimiser.model.graph import ConflictGraph
from skyslot_resolver.optimiser.model.pairs import Rules
from skyslot_schemas.settings import Airspace

# For all airspaces together. A vertex keeps its flight's footprint in memory.
MAX_KEPT_EDGES = 16_000_000
MAX_KEPT_VERTICES = 200_000

_graphs: dict[str, ConflictGraph] = {}
_lock = threading.Lock()


@contextmanager
def kept_graph(airspace: Airspace) -> Iterator[ConflictGraph]:
    """Lends the graph to one solve. It is lost if that fails, or is the least recently used."""
    with _lock:
        graph = _graphs.pop(airspace.name, None)
    if graph is None or graph.rules != Rules.of(airspace):
        graph = ConflictGraph(airspace)
    yield graph
    with _lock:
        _graphs[airspace.name] = graph
        while len(_graphs) > 1 and (
            sum(len(each.edges) for each in _graphs.values()) > MAX_KEPT_EDGES
            or sum(each.capacity for each in _graphs.values()) > MAX_KEPT_VERTICES
        ):
            del _graphs[next(iter(_graphs))]
