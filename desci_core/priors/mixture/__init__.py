"""Gaussian mixtures over small blocks of video: inverting a snapshot with one, and learning one from it."""
