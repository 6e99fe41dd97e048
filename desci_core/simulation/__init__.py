"""A camera in software: from a generated scene or the user's own to a snapshot whose truth is known."""

from desci_core.simulation.camera import Simulation, simulate
from desci_core.simulation.demos import DEMOS, demo_file, demo_picture
from desci_core.simulation.recipe import Recipe

__all__ = ["DEMOS", "Recipe", "Simulation", "demo_file", "demo_picture", "simulate"]
