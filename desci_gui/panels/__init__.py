"""The side panels, one a module."""
