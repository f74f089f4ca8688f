"""Runs the whole platform on one machine. `serve` and `demo` each describe a `Plan` and `launch` it."""
