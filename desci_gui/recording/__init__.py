"""The batch window, and the parts of it that the live view shares."""
