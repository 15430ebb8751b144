"""Numbers as the text of an answer's fields."""

Values = dict[str, str]
"""One lens's fields, by label."""


def figure(value: float, places: int = 2) -> str:
    return f"{value:z.{places}f}"


def index_figure(index: float) -> str:
    return figure(index, 4).removesuffix("0")


def angle_figure(degrees: float, turn: int) -> str:
    """From 0 up to `turn`, which is 180 for an axis and 360 for a direction."""
    return figure(round(degrees, 1) % turn, 1)
