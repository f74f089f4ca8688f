import gettext

from django.utils.translation import to_locale

from frontend.languages import FRONTEND


def script_catalogue(domain: str, language: str) -> dict[str, str]:
    """What `t` in `shared/i18n.js` reads. It is empty in English."""
    translations = gettext.translation(domain, FRONTEND / "locale", [to_locale(language)], fallback=True)
    return {key: text for key, text in getattr(translations, "_catalog", {}).items() if key}
