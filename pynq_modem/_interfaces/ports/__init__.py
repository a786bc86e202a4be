"""The ways in that carry a host's bytes: a serial line, TCP, KISS, UDP, ahoi and the Micromodem's."""
