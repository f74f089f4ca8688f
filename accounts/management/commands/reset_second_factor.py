from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError

from accounts.models import SecondFactor, User


class Command(BaseCommand):
    help = "Remove an account's second factor, for someone who has lost both their phone and their recovery codes."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("email")

    def handle(self, *args: Any, email: str, **options: Any) -> None:
        user = User.objects.with_address(email).first()
        if user is None:
            raise CommandError(f"No account has the address {email}.")
        removed, _ = SecondFactor.objects.filter(user=user).delete()
        self.stdout.write(
            f"Removed the second factor of {user}." if removed else f"{user} has no second factor."
        )
