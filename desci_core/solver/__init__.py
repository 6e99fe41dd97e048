"""The iteration, and the choices that steer it.

Nothing is imported here: the command line reads `settings` without paying for NumPy.
"""
