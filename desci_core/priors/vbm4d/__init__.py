"""VBM4D: volumes that follow the motion, grouped, and filtered in a 4-D transform."""
