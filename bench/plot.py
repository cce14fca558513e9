"""Latency against load, as an SVG with two logarithmic axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bench.contenders import NAMES
from bench.measure import Results

_WIDTH, _HEIGHT = 800, 460
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 650, 45, 405
_COLOURS = dict(zip(NAMES, ("#0072b2", "#e69f00", "#cc79a7", "#009e73"), strict=True))  # told apart by the colour-blind
_DASHED = ' stroke-dasharray="5 4"'


@dataclass(frozen=True)
class _Axis:
    low: int  # powers of ten
    high: int
    start: int  # pixels
    end: int

    def place(self, figure: float) -> float:
        return round(self.start + (math.log10(figure) - self.low) / (self.high - self.low) * (self.end - self.start), 1)

    def ticks(self) -> list[float]:
        return [step * 10.0**power for power in range(self.low, self.high) for step in (1, 3)] + [10.0**self.high]


def _axis(figures: Sequence[float], start: int, end: int) -> _Axis:
    return _Axis(math.floor(math.log10(min(figures))), math.floor(math.log10(max(figures))) + 1, start, end)


def latency_plot(results: Results) -> str:
    curves = {name: figures.latency for name, figures in results.figures.items() if figures.latency}
    points = [point for curve in curves.values() for point in curve]
    x = _axis([point.orders_per_second for point in points], _LEFT, _RIGHT)
    y = _axis([figure.median for point in points for figure in (point.p50_ms, point.p99_ms)], _BOTTOM, _TOP)
    shapes = [
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="white"/>',
        _text(_LEFT, 25, f"Round trip in ms, from when the order was due ({results.machine})"),
        _text((_LEFT + _RIGHT) / 2, _HEIGHT - 12, "orders a second", "middle"),
    ]
    for tick in x.ticks():
        shapes.append(_line([(x.place(tick), _TOP), (x.place(tick), _BOTTOM)], "#eee"))
        shapes.append(_text(x.place(tick), _BOTTOM + 18, f"{tick:,g}", "middle"))
    for tick in y.ticks():
        shapes.append(_line([(_LEFT, y.place(tick)), (_RIGHT, y.place(tick))], "#eee"))
        shapes.append(_text(_LEFT - 8, y.place(tick) + 4, f"{tick:,g}", "end"))
    for name, curve in curves.items():
        p50 = [(x.place(point.orders_per_second), y.place(point.p50_ms.median)) for point in curve]
        p99 = [(x.place(point.orders_per_second), y.place(point.p99_ms.median)) for point in curve]
        shapes += [_line(p50, _COLOURS[name]), _line(p99, _COLOURS[name], _DASHED)]
        shapes += [f'<circle cx="{left}" cy="{top}" r="3" fill="{_COLOURS[name]}"/>' for left, top in p50 + p99]
    legend = [*((name, _COLOURS[name], "") for name in curves), ("p50", "#555", ""), ("p99", "#555", _DASHED)]
    for row, (label, colour, style) in enumerate(legend):
        top = _TOP + 10 + 22 * row
        shapes += [_line([(_RIGHT + 15, top), (_RIGHT + 40, top)], colour, style), _text(_RIGHT + 48, top + 4, label)]
    frame = f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" font-size="13"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', *shapes, "</svg>\n"])


def _line(points: Sequence[tuple[float, float]], colour: str, style: str = "") -> str:
    path = " ".join(f"{left},{top}" for left, top in points)
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"{style}/>'


def _text(left: float, top: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{left:g}" y="{top:g}" text-anchor="{anchor}">{text}</text>'
