"""The figure that every plot is drawn on. Importing this imports Matplotlib."""

import io

from matplotlib.figure import Figure


class Plot(Figure):
    """A notebook shows a plain `Figure` only after pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()
