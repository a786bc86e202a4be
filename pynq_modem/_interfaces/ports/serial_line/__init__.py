"""A serial port as a way into the modem."""
