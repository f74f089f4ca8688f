from typing import Any

from babel.messages.pofile import PoFileError
from django.core.management import BaseCommand, CommandError

from frontend.languages.catalogues import catalogue_path, faults, locales, read_catalogue, write_catalogue
from frontend.languages.sentences import by_domain


class Command(BaseCommand):
    help = "Bring each language's catalogues up to date with the code, and compile them."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        for domain, wanted in by_domain().items():
            for locale in locales():
                path = catalogue_path(locale, domain)
                try:
                    catalogue = read_catalogue(locale, domain, wanted)
                    write_catalogue(locale, domain, catalogue)
                except (OSError, PoFileError, UnicodeError) as error:
                    raise CommandError(f"{path}: {error}") from error
                found = sorted(faults(catalogue))
                self.stdout.write(f"{path}: {len(found)} of {len(catalogue)} to translate")
                for fault in found:
                    self.stdout.write(f"  {fault}")
