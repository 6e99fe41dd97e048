"""Denoisers: each maps a cube and a noise level σ to a cleaner cube."""
