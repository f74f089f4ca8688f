"""Reserving and charging across OCPI: `cpo` for partners' drivers here, and `emsp` for our drivers there."""
