"""What all figures share: the style, the colours, and the way into a page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, SKY = "#0072B2", "#D55E00", "#009E73", "#56B4E9"
PALETTE = (BLUE, VERMILION, GREEN, "#E69F00", "#CC79A7", SKY, "#000000")
GREY = "#8A8F98"

_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "svg.hashsalt": "emmap",  # the same figure gives the same bytes
    "text.parse_math": False,  # a $ in a user's text is a $
}


@contextmanager
def house_style() -> Iterator[None]:
    """Our style, whatever the user's matplotlibrc says. It also works as a decorator."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def chart_axes(xlabel: str, ylabel: str) -> Axes:
    """Axes on a figure that fills half a page, or a phone. Fixed margins save a layout pass."""
    ax = Figure(figsize=(4.4, 3.1)).add_axes((0.15, 0.15, 0.82, 0.81))
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def svg_uri(ax: Axes) -> str:
    """The whole figure around the axes, on a clear background, as the source of an image."""
    figure, content = ax.get_figure(root=True), io.BytesIO()
    assert figure is not None
    figure.savefig(content, format="svg", transparent=True, metadata={"Date": None})
    return data_uri("image/svg+xml", content.getvalue())


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
