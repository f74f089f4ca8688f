from django.urls import path

from notifications import views

urlpatterns = [
    path("api/v1/push/subscribe/", views.Subscribe.as_view(), name="push-subscribe"),
    path("api/v1/push/unsubscribe/", views.Unsubscribe.as_view(), name="push-unsubscribe"),
]
