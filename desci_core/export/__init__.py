"""Writing a reconstruction as numbers, videos, pictures or tables."""

from desci_core.export.formats import FORMATS, Format, check_content, check_export, export_result, format_of
from desci_core.export.job import Cancelled
from desci_core.export.presentation import Presentation

__all__ = [
    "FORMATS",
    "Cancelled",
    "Format",
    "Presentation",
    "check_content",
    "check_export",
    "export_result",
    "format_of",
]
