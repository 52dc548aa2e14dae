"""The message that carries the input to the actuator."""

from __future__ import annotations

from ..config.settings import Config
from ..core.checks import errors_about
from .field_writer import FieldWriter
from .topics import full_type


def input_type(config: Config) -> str:
    """The full name of the actuator's message type."""
    return full_type(config.controller.input_type)


def input_writer(config: Config) -> FieldWriter:
    """The writer of `controller.input`."""
    with errors_about("controller.input", "controller.input_type"):
        return FieldWriter(config.controller.input, input_type(config))
