"""A region's settings as a TOML file, for the command `configure`."""
