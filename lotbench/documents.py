"""Types for plain data, whose shape only a file or a user decides."""

from collections.abc import Mapping
from typing import Any

Document = dict[str, Any]
"""A table by name, as JSON or TOML holds one. Its values are checked where they are used."""
Keywords = Mapping[str, Any]
"""Values by name that are only read, such as the parameters that a user gives an algorithm."""
