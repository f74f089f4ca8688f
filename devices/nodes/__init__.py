"""Nodes and off-the-shelf sensors, over MQTT and serial ports."""
