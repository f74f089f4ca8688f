"""Experiments in simulated time. Only `region` uses Django."""
