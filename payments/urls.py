from django.urls import path

from payments.api import views

urlpatterns = [
    path("api/v1/payments/", views.AccountView.as_view(), name="payments"),
    path("api/v1/payments/bills/", views.BillsView.as_view(), name="payments-bills"),
    path("api/v1/payments/card/", views.CardView.as_view(), name="payments-card"),
    path("api/v1/payments/pay/", views.PayView.as_view(), name="payments-pay"),
    path("api/v1/payments/refresh/", views.RefreshView.as_view(), name="payments-refresh"),
    path("stripe/webhook/", views.webhook, name="stripe-webhook"),
]
