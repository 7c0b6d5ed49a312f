"""The lower packages' classes, gathered so that `__init__.pyi` can choose the public ones."""

# ruff: noqa: F403
from skyslot_schemas.decisions import *
from skyslot_schemas.errors import *
from skyslot_schemas.operations import *
from skyslot_schemas.plan_state import *
from skyslot_schemas.positions import *
from skyslot_schemas.requests import *
from skyslot_schemas.settings import *
from skyslot_schemas.shapes import *
from skyslot_stream.kafka.connection import *
