"""Devices for technicians and their programs, under /api/v1/."""
