"""Telling what each column of an unknown list holds, from its values and its heading together."""
