"""Where the points and the ticks of a line chart go. The template draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 560, 190, 62, 548, 12, 162


@dataclass(frozen=True, slots=True)
class Point:
    x: float
    y: float
    time: str
    value: float


@dataclass(frozen=True, slots=True)
class Chart:
    token: str
    points: Sequence[Point]
    ticks: Sequence[tuple[float, str]]


def chart(token: str, samples: Sequence[tuple[str, object]]) -> Chart:
    """One step for each shot, however long it took. What is not a number leaves its step empty."""
    numbers = [
        (step, time, value)
        for step, (time, value) in enumerate(samples)
        if isinstance(value, int | float) and abs(value) < 1e100
    ]
    if not numbers:
        return Chart(token, (), ())
    values = [value for _, _, value in numbers]
    ticks = round_ticks(min(values), max(values))

    def height(value: float) -> float:
        return round(BOTTOM - (value - ticks[0]) / (ticks[-1] - ticks[0]) * (BOTTOM - TOP), 1)

    stride = (RIGHT - LEFT) / max(len(samples) - 1, 1)
    points = [
        Point(round(LEFT + step * stride, 1), height(value), time, value) for step, time, value in numbers
    ]
    return Chart(token, points, [(height(tick), f"{tick:.9g}") for tick in ticks])


def round_ticks(low: float, high: float) -> list[float]:
    """A few multiples of 1, 2 or 5 that enclose the range."""
    if high - low < max(abs(high) * 1e-8, 1e-12):
        margin = max(abs(high) / 100, 1)
        low, high = low - margin, high + margin
    rough = (high - low) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [count * step for count in range(first, last + 1)]
