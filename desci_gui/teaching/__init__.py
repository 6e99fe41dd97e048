"""Windows for a lecture: a camera in software, and the solver taken apart."""
