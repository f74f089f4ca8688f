"""Chargers over OCPP: one more transport under the rules of `devices.sources`."""
