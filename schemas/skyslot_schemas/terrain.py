"""The `terrain` setting: GeoTIFFs of the ground and, once they are read, the ground's heights.

The heights stay with the object, also through pickle. JSON carries only their digest, so whoever
reads an airspace from Kafka has to bring the same heights.
"""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    WithJsonSchema,
    model_serializer,
    model_validator,
)

from skyslot_schemas.base import Height, Input, Number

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


class TerrainFile(Input):
    """A GeoTIFF or a folder of them, with what the files themselves leave unsaid."""

    file: Annotated[str, Field(strict=True, min_length=1)]
    unit: Literal["m", "dm", "cm", "ft", "us-ft"] | None = None
    nodata: Annotated[float, Field(strict=True)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        given = {"file": value} if isinstance(value, str | os.PathLike) else value
        if isinstance(given, dict) and isinstance(given.get("file"), os.PathLike):
            return given | {"file": os.fspath(given["file"])}
        return given


class Sea(Input):
    """A box of degrees in which a gap in the terrain, or a block of zeros, is the sea."""

    south: Annotated[Number, Field(ge=-90, le=90)]
    west: Annotated[Number, Field(ge=-180, le=180)]
    north: Annotated[Number, Field(ge=-90, le=90)]
    east: Annotated[Number, Field(ge=-180, le=180)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.south >= self.north or self.west >= self.east:
            raise ValueError("needs south below north and west below east; at 180° give two boxes")
        return self


class Terrain(Input):
    """An airspace's terrain. Two that have been read are equal if their heights are equal."""

    files: Annotated[tuple[TerrainFile, ...], Field(min_length=1)]
    sea: tuple[Sea, ...] = ()
    digest: str | None = Field(None, description="Of the heights as used.")
    range_m: tuple[Height, Height] | None = Field(None, description="The lowest and the highest.")
    _heights: GroundHeights | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: object) -> object:
        """Accepts a path, a list of files, or one file's table in place of `files`."""
        if isinstance(value, str | os.PathLike):
            return {"files": [value]}
        if isinstance(value, list | tuple):
            return {"files": value}
        if not isinstance(value, dict):
            raise ValueError('needs the name of a GeoTIFF or a folder, as in "dem.tif", or a list')
        if "files" in value:
            return value
        file = {key: each for key, each in value.items() if key not in cls.model_fields}
        return {"files": [file]} | {key: each for key, each in value.items() if key not in file}

    @model_serializer(mode="wrap", when_used="json")
    def _without_paths(self, usual: SerializerFunctionWrapHandler) -> Any:
        """A terrain that has been read is stored by its name and digest, as paths are local."""
        if self.digest is None:
            return usual(self)
        return {"file": self.name, "digest": self.digest, "range_m": self.range_m}

    @classmethod
    def of(cls, file: str, heights: GroundHeights) -> Self:
        """The terrain of one file, whose heights are given."""
        return cls.model_validate(file).read_as(heights)

    def read_as(self, heights: GroundHeights) -> Self:
        """A copy with these heights, and with their digest and range."""
        digest = hashlib.blake2b(repr(heights.lowest_m.shape).encode(), digest_size=16)
        for each in heights.lowest_m, heights.highest_m:
            digest.update(each.astype("<f4", order="C", copy=False).data)
        range_m = float(heights.lowest_m.min()), float(heights.highest_m.max())
        known = {"digest": digest.hexdigest(), "range_m": range_m}
        return self.model_copy(update=known).with_heights(heights)

    @property
    def heights(self) -> GroundHeights | None:
        return self._heights

    def with_heights(self, heights: GroundHeights | None) -> Self:
        copy = self.model_copy()
        copy._heights = heights
        return copy

    @property
    def name(self) -> str:
        """The first file's name without its folder, and the number of others."""
        first, *others = self.files
        name = PurePath(first.file).name or first.file
        return f"{name} and {len(others)} more" if others else name

    def __str__(self) -> str:
        return f"{self.name} ({self.digest})" if self.digest else self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terrain) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> object:
        return self.digest or (self.files, self.sea)


def _setting_schema() -> dict[str, Any]:
    """The JSON Schema of the forms that an airspace file may use."""
    path, table = {"type": "string", "minLength": 1}, TerrainFile.model_json_schema()
    files = {"type": "array", "minItems": 1, "items": {"anyOf": [path, table]}}
    sea = {"sea": {"type": "array", "items": Sea.model_json_schema()}}
    one = table | {"properties": table["properties"] | sea}
    several = {"type": "object", "properties": {"files": files} | sea, "required": ["files"]}
    return {"anyOf": [path, files, one, several | {"additionalProperties": False}]}


TerrainSetting = Annotated[Terrain, WithJsonSchema(_setting_schema(), mode="validation")]
