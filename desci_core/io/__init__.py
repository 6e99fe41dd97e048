"""Files: one module a format, and what the arrays in them mean."""
