"""Corrections to snapshots and masks, and the check that the two belong together. Arrays only: no files."""
