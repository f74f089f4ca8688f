"""Fonts for whatever scripts a text has. No Django."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import uharfbuzz


def _files(package: str, pattern: str) -> list[Path]:
    """Without importing the package, which for matplotlib takes a second."""
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    return sorted(Path(spec.origin).parent.glob(pattern))


# Latin, Greek, Cyrillic, Arabic, Hebrew, Armenian and Georgian.
(REGULAR,) = _files("matplotlib", "mpl-data/fonts/ttf/DejaVuSans.ttf")
(BOLD,) = _files("matplotlib", "mpl-data/fonts/ttf/DejaVuSans-Bold.ttf")
OTHERS = [
    *_files("noto_cjk_sans_jp_regular", "*.otf"),
    *_files("justmytype_intl_south_asia", "**/*.ttf"),
    *_files("justmytype_intl_sea", "**/*.ttf"),
    *_files("justmytype_intl_africa", "**/*.ttf"),
]


def _face(font: Path) -> uharfbuzz.Face:
    return uharfbuzz.Face(uharfbuzz.Blob.from_file_path(font))


def fallbacks(text: str) -> Iterator[Path]:
    """The fonts that have those of these characters that the regular one lacks."""
    missing = set(map(ord, text)).difference(_face(REGULAR).unicodes)
    for font in OTHERS:
        if missing and (found := missing.intersection(_face(font).unicodes)):
            missing -= found
            yield font


def cut_down(font: Path, text: str, folder: Path) -> Path:
    """A copy with only these characters. The PDF library reads every glyph, and a Chinese font has 65,000."""
    face = _face(font)
    wanted = uharfbuzz.SubsetInput()
    wanted.unicode_set.update(set(map(ord, text)))
    wanted.flags |= uharfbuzz.SubsetFlags.NOTDEF_OUTLINE
    if face.has_var_data:
        wanted.pin_all_axes_to_default(face)
    copy = folder / font.name
    copy.write_bytes(uharfbuzz.subset(face, wanted).blob.data)
    return copy
