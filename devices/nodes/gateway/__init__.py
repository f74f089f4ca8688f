"""The process between the devices' transports and the database."""
