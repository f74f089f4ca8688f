"""Translations: finding the sentences, and keeping the catalogues in `frontend/locale`."""
