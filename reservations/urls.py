from django.urls import path

from reservations.api import account, alerts, bookings, groups, receipts, requests, vehicles

urlpatterns = [
    path("api/v1/me/", account.AccountView.as_view()),
    path("api/v1/me/export/", account.ExportView.as_view()),
    path("api/v1/vehicles/", vehicles.VehiclesView.as_view()),
    path("api/v1/vehicles/<int:pk>/", vehicles.VehicleView.as_view()),
    path("api/v1/groups/", groups.GroupsView.as_view()),
    path("api/v1/alerts/", alerts.AlertsView.as_view()),
    path("api/v1/stations/<int:pk>/alert/", alerts.AlertView.as_view()),
    path("api/v1/bookings/", bookings.BookingsView.as_view()),
    path("api/v1/bookings/times/", bookings.TimesView.as_view()),
    path("api/v1/bookings/preview/", bookings.PreviewView.as_view()),
    path("api/v1/bookings/<int:pk>/", bookings.BookingView.as_view()),
    path("api/v1/bookings/<int:pk>/cancel/", bookings.CancelView.as_view()),
    path("api/v1/bookings/<int:pk>/repeat/", bookings.RepeatView.as_view()),
    path("api/v1/bookings/<int:pk>/calendar/", bookings.CalendarView.as_view()),
    path("api/v1/requests/", requests.RequestsView.as_view()),
    path("api/v1/requests/<int:pk>/", requests.RequestView.as_view()),
    path("api/v1/requests/<int:pk>/options/", requests.OptionsView.as_view()),
    path("api/v1/requests/<int:pk>/receipt/", receipts.ReceiptView.as_view()),
    *(path(f"api/v1/requests/<int:pk>/{name}/", view) for name, view in requests.ACTIONS.items()),
]
