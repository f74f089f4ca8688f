"""Telling a driver what happened while the app is closed."""
