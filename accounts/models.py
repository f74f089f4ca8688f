from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.contrib.auth.models import PermissionsMixin
from django.contrib.postgres.fields import ArrayField
from django.db import models, transaction
from django.db.models.functions import Lower
from django.utils import timezone

from accounts.signals import announce_revocation


class Role(models.TextChoices):
    ACCOUNTANT = "accountant"
    ADMINISTRATOR = "administrator"
    ANALYST = "analyst"
    TECHNICIAN = "technician"


class Users(BaseUserManager["User"]):
    def with_address(self, email: str | None) -> models.QuerySet["User"]:
        """Compares as the unique index does. `iexact` capitalises, and so can match two accounts."""
        return self.alias(address=Lower("email")).filter(address=Lower(models.Value(email or "")))

    def get_by_natural_key(self, username: str | None) -> "User":
        return self.with_address(username).get()

    def create_user(self, email: str, password: str | None = None, **fields: Any) -> "User":
        user = self.model(email=self.normalize_email(email), **fields)
        user.set_password(password)
        user.save()
        return user

    def create_superuser(self, email: str, password: str | None = None) -> "User":
        return self.create_user(email, password, is_staff=True, is_superuser=True)


class User(AbstractBaseUser, PermissionsMixin):
    email = models.EmailField("e-mail address", unique=True)
    is_active = models.BooleanField("active", default=True)
    is_staff = models.BooleanField("staff", default=False, help_text="May sign in to the staff pages.")
    joined_at = models.DateTimeField(default=timezone.now)
    must_confirm_email = models.BooleanField(
        "must confirm the e-mail address",
        default=False,
        help_text="No requests until the mailed link is opened.",
    )
    # The address itself, so that changing it undoes the confirmation.
    confirmed_email = models.EmailField(blank=True, editable=False, db_default="")
    preferences = models.JSONField(default=dict, blank=True)
    paused_until = models.DateTimeField(
        null=True, blank=True, help_text="No new requests until then. Set after repeated no-shows."
    )

    USERNAME_FIELD = "email"
    EMAIL_FIELD = "email"
    objects: ClassVar[Users] = Users()

    class Meta:
        constraints = [models.UniqueConstraint(Lower("email"), name="one_account_per_address")]

    @property
    def email_confirmed(self) -> bool:
        """Unlike the lack of `must_confirm_email`, which is also the state where no mail is sent."""
        return self.confirmed_email == self.email

    def save(self, *args: Any, **kwargs: Any) -> None:
        """A new password revokes every token, whether it comes from the API, the admin or a command."""
        revoking = self._password is not None and not self._state.adding  # type: ignore[attr-defined]
        with transaction.atomic(savepoint=False):
            super().save(*args, **kwargs)
            if revoking:
                self.tokens.all().delete()
                announce_revocation(self.pk)


class Token(models.Model):
    """A program's key to an account. Only its hash is kept."""

    user = models.ForeignKey(User, models.CASCADE, related_name="tokens")
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(default=timezone.now)
    password_only = models.BooleanField(
        default=False, help_text="It has no rights of staff while those take a second factor."
    )

    def __str__(self) -> str:
        return f"Token {self.pk}"


class SecondFactor(models.Model):
    """An authenticator app. Only `accounts.second_factor` writes one."""

    user = models.OneToOneField(User, models.CASCADE, related_name="second_factor")
    secret = models.CharField(max_length=64)
    last_step = models.BigIntegerField(
        help_text="The half minute of the last code, which cannot be used again."
    )
    recovery_digests = ArrayField(models.CharField(max_length=64))
    mistakes = models.PositiveIntegerField(default=0)
    locked_until = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Second factor of {self.user}"


class Identity(models.Model):
    """Who an account's owner is at the provider of single sign-on, and the groups that it last gave them."""

    user = models.ForeignKey(User, models.CASCADE, related_name="identities")
    # A subject is unique only at its issuer, so a change of provider must not hand over any account.
    issuer = models.CharField(max_length=300)
    subject = models.CharField(max_length=300)
    groups = ArrayField(models.CharField(max_length=300), default=list)
    signed_in_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="one_account_per_identity")]

    def __str__(self) -> str:
        return f"{self.subject} at {self.issuer}"


class Reply(models.Model):
    """The answer to a POST that carried an Idempotency-Key, kept so that a repeat does nothing new."""

    key_digest = models.CharField(max_length=64, primary_key=True)
    user = models.ForeignKey(User, models.CASCADE, null=True, related_name="+")
    sealed = models.BinaryField(help_text="Only the same key, route and body can open it.")
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    def __str__(self) -> str:
        return f"Reply of {self.created_at}"
