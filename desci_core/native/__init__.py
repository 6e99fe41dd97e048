"""Kernels: Python functions that write LLVM code, which is compiled for this processor on first use.

A kernel's function runs once, on stand-ins for its arguments. Their arithmetic, and the loops of `control`,
emit instructions; Python's own loops and branches unroll. Only LLVM's generic vectors are used, so one source
serves x86 and ARM. Nothing checks bounds.
"""
