"""Looking at cubes: scores, pictures, colour and probes. The window and the exports share all of it."""
