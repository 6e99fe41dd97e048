"""How long some work takes, in words. It needs no NumPy, for which `desci --help` must not wait."""


def duration_text(seconds: float, *, tenths_below: float = 10) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s" if seconds < tenths_below else f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
