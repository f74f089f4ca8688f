"""Translations: finding the sentences, and keeping the catalogues in `frontend/locale`."""

from pathlib import Path

FRONTEND = Path(__file__).parents[1]
