"""The platform as a city would run it, on loopback, and a crowd to keep it busy."""
