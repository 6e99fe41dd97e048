"""The formats of scientific cameras' own software, one module a maker."""
