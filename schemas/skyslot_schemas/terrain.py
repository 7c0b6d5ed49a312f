"""The `terrain` setting: the name of a GeoTIFF and, once that is read, the ground's heights.

The heights stay with the object, also through pickle. JSON carries only their digest, so whoever
reads an airspace from Kafka has to bring the same heights.
"""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, WithJsonSchema, field_serializer

from skyslot_schemas.base import Height, Input

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class GroundHeights:
    """The lowest and highest ground of each column [y, x], in metres above sea level.

    They hold only for an airspace whose `terrain_layout` is `layout`.
    """

    lowest_m: "NDArray[np.float32]" = field(repr=False)
    highest_m: "NDArray[np.float32]" = field(repr=False)
    layout: tuple[Any, ...]


class Terrain(Input):
    """A terrain file. Two that have been read are equal if their heights are, wherever they lie."""

    file: Annotated[str, Field(strict=True, min_length=1)]
    digest: str | None = Field(None, description="Of the heights as used.")
    range_m: tuple[Height, Height] | None = Field(None, description="The lowest and the highest.")
    _heights: GroundHeights | None = PrivateAttr(None)

    @classmethod
    def of(cls, file: str, heights: GroundHeights) -> Self:
        """The terrain of a file that has been read."""
        digest = hashlib.blake2b(repr(heights.lowest_m.shape).encode(), digest_size=16)
        for each in heights.lowest_m, heights.highest_m:
            digest.update(each.astype("<f4", order="C", copy=False).data)
        range_m = float(heights.lowest_m.min()), float(heights.highest_m.max())
        return cls(file=file, digest=digest.hexdigest(), range_m=range_m).with_heights(heights)

    @property
    def heights(self) -> GroundHeights | None:
        return self._heights

    def with_heights(self, heights: GroundHeights | None) -> Self:
        copy = self.model_copy()
        copy._heights = heights
        return copy

    @field_serializer("file", when_used="json")
    def _without_folder(self, file: str) -> str:
        """Where one machine keeps the file is nothing to another."""
        return PurePath(file).name if self.digest else file

    def __str__(self) -> str:
        return f"{PurePath(self.file).name} ({self.digest})" if self.digest else self.file

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terrain) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> str:
        return self.digest or self.file


def _from_path(value: object) -> object:
    if isinstance(value, str | os.PathLike):
        return {"file": os.fspath(value)}
    if not isinstance(value, Terrain | dict):
        raise ValueError('needs the name of a GeoTIFF, as in "dem.tif"')
    return value


TerrainSetting = Annotated[
    Terrain,
    BeforeValidator(_from_path),
    WithJsonSchema({"type": "string", "minLength": 1}, mode="validation"),
]
