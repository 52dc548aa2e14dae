"""Numbers as a person would write them."""


def rounded(value: float, digits: int = 3) -> float:
    """To some significant digits."""
    return float(f"{value:.{digits}g}")
