"""Where new spaces would serve the most drivers."""
