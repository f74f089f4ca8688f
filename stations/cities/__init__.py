"""A city by its name: its stations, streets and places, from OpenStreetMap's services."""
