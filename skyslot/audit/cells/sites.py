"""Which cells lie wholly inside an operator's own sites."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from skyslot.audit.ground import TOLERANCE_M, Ground, GroundShape


class Sites:
    """An airspace's sites, numbered from 1 in the order of its file."""

    def __init__(self, ground: Ground) -> None:
        self._airspace = ground.airspace
        self._by_operator: dict[str, list[tuple[int, GroundShape]]] = defaultdict(list)
        for number, site in enumerate(ground.airspace.sites, 1):
            self._by_operator[site.operator_id or ""].append((number, GroundShape.of(ground, site)))

    def numbers(
        self, operator_id: str, cells: NDArray[np.int64], *, surely: bool
    ) -> NDArray[np.int64]:
        """For each row of x, y and z, the first of the operator's sites that it is in, or 0."""
        found = np.zeros(len(cells), np.int64)
        x, y, z = cells.T
        for number, shape in reversed(self._by_operator.get(operator_id, ())):
            inside = shape.contains(x, y, surely=surely)
            if (ceiling_m := self._airspace.sites[number - 1].ceiling_m) is not None:
                top_m = np.minimum((z + 1) * self._airspace.cell_m[2], self._airspace.size_m[2])
                inside &= top_m <= ceiling_m + (0 if surely else TOLERANCE_M)
            found[inside] = number
        return found
