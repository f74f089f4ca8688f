from typing import Any

from babel.messages.pofile import PoFileError
from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.utils.translation import to_locale

from frontend.driver.translations import catalogue_path, read_catalogue, write_catalogue


class Command(BaseCommand):
    help = "Bring each language's catalogue up to date with the driver's app, and compile it."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        for locale in (to_locale(code) for code, _ in settings.LANGUAGES if code != settings.LANGUAGE_CODE):
            try:
                catalogue = read_catalogue(locale)
                write_catalogue(locale, catalogue)
            except (OSError, PoFileError, UnicodeError) as error:
                raise CommandError(f"{catalogue_path(locale)}: {error}") from error
            missing = [message.id for message in catalogue if not message.string]
            self.stdout.write(f"{catalogue_path(locale)}: {len(missing)} of {len(catalogue)} to translate")
            for sentence in missing:
                self.stdout.write(f"  {sentence}")
