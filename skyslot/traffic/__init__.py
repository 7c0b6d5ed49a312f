"""Seeded traffic for any airspace."""

from skyslot.traffic.generator import generate
from skyslot.traffic.presets import PRESETS, preset_airspace, preset_toml

__all__ = ["PRESETS", "generate", "preset_airspace", "preset_toml"]
