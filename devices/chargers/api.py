"""The driver's side of chargers: linked cards, and starting and stopping."""

import re

from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.base import ApiView
from core.api.fields import Body, Text, read
from core.api.paging import PageQuery, page_of, paged
from core.api.throttling import limit
from core.errors import Conflict
from devices import models
from devices.chargers import tags
from reservations.api.vehicles import lock_account

MAX_CARDS = 20


class Card(Body):
    id = serializers.IntegerField(read_only=True)
    number = Text(
        max_length=100, help_text="As a charger reads it. Case, spaces, colons and dashes are ignored."
    )
    name = Text(max_length=40, default="", allow_blank=True)
    linked_at = serializers.DateTimeField(read_only=True)
    pending = serializers.BooleanField(
        read_only=True, help_text="Until the card is shown to the charger of a space that this account holds."
    )

    def validate_number(self, text: str) -> str:
        if not re.fullmatch(tags.CARD_NUMBER, number := tags.card_number(text)):
            raise serializers.ValidationError("A card's number has 4 to 36 letters and digits.")
        return number


class CardsView(ApiView):
    @extend_schema(
        operation_id="cards_list",
        summary="List my charging cards",
        parameters=[PageQuery],
        responses=page_of("Cards", Card),
    )
    def get(self, request: Request) -> Response:
        query = read(PageQuery, request.query_params)
        mine = self.user.cards.order_by("pk")
        return paged(request, query, mine, lambda rows: Card(rows, many=True).data)

    @extend_schema(
        summary="Link a charging card, which is pending until it is shown at my charger",
        request=Card,
        responses={201: Card},
    )
    def post(self, request: Request) -> Response:
        given = read(Card, request.data)
        limit("cards", self.user.pk, "cards linked")
        with transaction.atomic():
            lock_account(self.user)
            if self.user.cards.count() >= MAX_CARDS:
                raise Conflict("too_many_cards", f"An account may have at most {MAX_CARDS} cards.")
            if models.Card.objects.filter(
                Q(pending=False) | Q(owner=self.user), number=given["number"]
            ).exists():
                raise Conflict("card_taken", "That card is already linked to an account.")
            card = self.user.cards.create(linked_at=timezone.now(), pending=True, **given)
        return Response(Card(card).data, 201)


class CardView(ApiView):
    @extend_schema(summary="Unlink a charging card", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        self.user.cards.get(pk=pk).delete()
        return Response(status=204)
