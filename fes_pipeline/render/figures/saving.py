"""Find fonts for the letters that Matplotlib's own lacks, such as Chinese ones."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from matplotlib import rc_context, rcParamsDefault
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager, get_font
from matplotlib.text import Text

from ...errors import InputError, examples
from ...store.atomic_files import replacing

_OWN = "DejaVu Sans"
_FORMATS = ("png", "svg", "pdf")


def find_fonts(figure: Figure, is_drawn: bool) -> None:
    """If the letters are not `is_drawn`, as in SVG, the viewer brings its own fonts."""
    known = get_font(findfont(_OWN)).get_charmap()
    texts = {
        text: lacking
        for text in figure.findobj(Text)
        if (lacking := {ord(k) for k in text.get_text() if not k.isspace()} - known.keys())
    }
    left, families = set[int]().union(*texts.values()), [_OWN]
    for font in sorted(fontManager.ttflist, key=lambda own: own.name) if left else ():
        with suppress(OSError, RuntimeError):
            has = left & get_font(font.fname).get_charmap().keys()
            if has and not font.name.startswith("Last Resort"):
                left, families = left - has, [*families, font.name]
    for text in texts:
        text.set_fontfamily(families)
    if left and is_drawn:
        names = dict.fromkeys(text.get_text() for text, own in texts.items() if own & left)
        warnings.warn(
            f"No installed font has the letters of {examples(names)}, so they are drawn as boxes. "
            "Save the figure as .svg, or install such a font, as Noto Sans CJK is for Chinese, and "
            "delete Matplotlib's cache of fonts.",
            stacklevel=3,
        )


@contextmanager
def own_style() -> Iterator[None]:
    """Figures are laid out to the point, so a user's matplotlibrc must not reach them."""
    usual: Any = {
        key: own for key, own in dict.items(rcParamsDefault) if not key.startswith("backend")
    }
    with (
        rc_context(usual | {"svg.fonttype": "none", "pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `find_fonts` says it once.
        yield


class PaperFigure(Figure):
    """Shows itself in Jupyter without pyplot, whose global state a library should leave alone."""

    @classmethod
    def of(cls, width: float, height: float) -> "PaperFigure":
        """In points."""
        return cls((width / 72, height / 72), dpi=150)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        kind = options.get("format") or Path(str(arguments[0] if arguments else "")).suffix[1:]
        with own_style():
            find_fonts(self, is_drawn=str(kind).lower() != "svg")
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
