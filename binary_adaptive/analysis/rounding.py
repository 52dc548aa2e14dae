"""Rounding to significant digits, for parameter files and messages."""


def rounded(value: float, digits: int = 3) -> float:
    """Round a value to this many significant digits."""
    return float(f"{value:.{digits}g}")
