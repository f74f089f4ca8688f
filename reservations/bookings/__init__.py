"""Bookings as they stand in the database: reading them, finding room, and showing them."""
