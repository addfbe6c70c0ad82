"""The figure that every plot is drawn on. Importing this imports Matplotlib."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from maintopt.errors import quote
from maintopt.reporting.plots.fonts import add_fallbacks, lacking


class MissingFontWarning(UserWarning):
    """No installed font has some characters of a plot."""


class Plot(Figure):
    """A figure that finds fonts for its text, and that a notebook shows without pyplot."""

    def savefig(self, fname: Any, **options: Any) -> None:
        if not (texts := lacking(self)):
            super().savefig(fname, **options)
            return
        missing = add_fallbacks(texts)
        svg = (options.get("format") or Path(str(fname)).suffix[1:]).lower() == "svg"
        # An SVG can keep its text as text, for the viewer's fonts to draw.
        with warnings.catch_warnings(), rc_context({"svg.fonttype": "none"} if missing else {}):
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            super().savefig(fname, **options)
        if missing and not svg:
            warnings.warn(
                f"No installed font has {quote(missing, 24)}, so the plot shows boxes instead. "
                "Install one that does, such as Noto Sans for that script, or write an SVG.",
                MissingFontWarning,
                stacklevel=2,
            )

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()
