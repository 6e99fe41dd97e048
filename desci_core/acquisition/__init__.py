"""At the bench: driving a camera, recording from it, calibrating it, and making its masks."""
