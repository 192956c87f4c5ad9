"""Figures that keep their text as text, in files and in notebooks."""

import io
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from ...errors import InputError
from ...store.atomic_files import replacing

_FORMATS = ("png", "svg", "pdf")


class PaperFigure(Figure):
    """Shows itself in Jupyter without pyplot, whose global state a library should leave alone."""

    @classmethod
    def of(cls, width: float, height: float) -> "PaperFigure":
        """In points."""
        return cls((width / 72, height / 72), dpi=150)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def check_figure_path(path: Path) -> None:
    if path.suffix.lower().lstrip(".") not in _FORMATS:
        raise InputError(f"Cannot write {path}. End the name with .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix.lower().lstrip("."), dpi=300)
