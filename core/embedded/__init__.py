"""PostgreSQL and Valkey from the Python packages that ship them, for whoever has no server of their own.

Each process that needs a service holds a shared lock on it. One keeper per data directory runs a service
for as long as that lock is held. The kernel drops a dead process's locks, so nothing depends on a clean exit.
"""
