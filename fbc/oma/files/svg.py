"""SVG elements. All text passes through here, and is escaped. No style, script or link is ever written."""

import html
from collections.abc import Iterable

from fbc.text import printable

WIDTH = 900
INK, FAINT = "#1f2937", "#6b7280"


def element(name: str, content: str = "", **attributes: str | float) -> str:
    """`content` is markup."""
    listed = "".join(
        f' {key.replace("_", "-")}="{html.escape(value) if isinstance(value, str) else round(value, 3)}"'
        for key, value in attributes.items()
    )
    return f"<{name}{listed}>{content}</{name}>" if content else f"<{name}{listed}/>"


def text(words: str, x: float, y: float, **attributes: str | float) -> str:
    return element("text", _escaped(words), x=x, y=y, **attributes)


def picture(title: str, height: float, parts: Iterable[str]) -> str:
    ground = element("rect", width=WIDTH, height=height, fill="#ffffff")
    heading = text(title, 20, 30, font_size=17, font_weight="bold")
    return element(
        "svg",
        "\n".join(["", element("title", _escaped(title)), ground, heading, *parts, ""]),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {WIDTH} {height:.0f}",
        width=WIDTH,
        height=round(height),
        role="img",
        font_family="sans-serif",
        font_size=13,
        fill=INK,
    )


def _escaped(words: str) -> str:
    # XML has no way to write these two.
    return html.escape(printable(words, 100).replace("\ufffe", "").replace("\uffff", ""))
