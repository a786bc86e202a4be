"""Thin layers over the modem: commands, REST, serial line and console."""
