"""Save figures alike on every machine, whatever its Matplotlib settings and fonts."""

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

_DEFAULT_FONT = "DejaVu Sans"
_FORMATS = ("png", "svg", "pdf")


def find_fonts(figure: Figure, is_drawn: bool) -> None:
    """Find fonts for the letters that Matplotlib's default lacks, such as Chinese ones.

    Warn of letters that no font has, if the text `is_drawn`. In SVG it is not: the viewer draws it.
    """
    known = get_font(findfont(_DEFAULT_FONT)).get_charmap()
    texts = {}  # Each with the letters that the default font lacks.
    for text in figure.findobj(Text):
        letters = {ord(letter) for letter in text.get_text() if not letter.isspace()}
        if lacking := letters - known.keys():
            texts[text] = lacking
    unmatched = set[int]().union(*texts.values())
    if not unmatched:
        return
    families = [_DEFAULT_FONT]
    for font in sorted(fontManager.ttflist, key=lambda font: font.name):
        with suppress(OSError, RuntimeError):
            matched = unmatched & get_font(font.fname).get_charmap().keys()
            if matched and not font.name.startswith("Last Resort"):
                unmatched -= matched
                families.append(font.name)
    for text in texts:
        text.set_fontfamily(families)
    if unmatched and is_drawn:
        names = dict.fromkeys(
            text.get_text() for text, lacking in texts.items() if lacking & unmatched
        )
        warnings.warn(
            f"No installed font has the letters of {examples(names)}, so they are drawn as boxes. "
            "Save the figure as .svg, or install such a font, as Noto Sans CJK is for Chinese, and "
            "delete Matplotlib's cache of fonts.",
            stacklevel=3,
        )


@contextmanager
def default_style() -> Iterator[None]:
    """Use Matplotlib's defaults, since a user's settings would spoil the exact layout."""
    defaults: Any = {
        key: value for key, value in dict.items(rcParamsDefault) if not key.startswith("backend")
    }
    with (
        rc_context(defaults | {"svg.fonttype": "none", "pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `find_fonts` says it once.
        yield


class PaperFigure(Figure):
    """Show itself in Jupyter without pyplot, whose global state a library should leave alone."""

    @classmethod
    def of(cls, width: float, height: float) -> "PaperFigure":
        """Make a figure of this size in points."""
        return cls((width / 72, height / 72), dpi=150)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        kind = options.get("format") or Path(str(arguments[0] if arguments else "")).suffix[1:]
        with default_style():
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
