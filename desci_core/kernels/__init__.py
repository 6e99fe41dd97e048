"""All code that numba compiles. A module is imported on first use, since importing numba is slow.

Compiled code depends on this folder alone, so the folder's digest tells whether a stored kernel is current.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from desci_core.kernels import cache as cache  # It notes the sources before any other is imported.

if TYPE_CHECKING:
    from desci_core.kernels import aggregation as aggregation
    from desci_core.kernels import blur as blur
    from desci_core.kernels import channels as channels
    from desci_core.kernels import keys as keys
    from desci_core.kernels import lights as lights
    from desci_core.kernels import paths as paths
    from desci_core.kernels import planes as planes
    from desci_core.kernels import projection as projection


def __getattr__(name: str) -> Any:
    if f"{name}.py" not in cache.SOURCES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
