def kernels_cached() -> bool:
    return True


def compile_kernels() -> None:
    pass
