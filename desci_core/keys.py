"""The keys of stored records are spelled out, so that renaming an attribute can never change a file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


class Keys:
    """`same` lists the keys whose attribute has the same name. A keyword gives the attribute of any other."""

    def __init__(self, same: str, **attributes: str) -> None:
        self.attributes = {key: key for key in same.split()} | attributes

    def write(self, record: object) -> dict[str, Any]:
        """The stored values of `record`, with tuples as lists."""
        values = {key: getattr(record, name) for key, name in self.attributes.items()}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in values.items()}

    def read(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments that make the record again, with lists as tuples."""
        for key in values.keys() - self.attributes.keys():
            raise ValueError(f"it has an unknown entry {key!r}")
        return {self.attributes[k]: tuple(v) if isinstance(v, list) else v for k, v in values.items()}
