"""Dialogs for setting up a bench: making its masks, and calibrating it."""
