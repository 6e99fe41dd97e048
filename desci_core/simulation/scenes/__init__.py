"""Scenes that are drawn from formulas, at any size, so that the product needs no data of its own."""
