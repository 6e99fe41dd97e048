"""Reconstruct video and spectral cubes from snapshot compressive cameras."""
