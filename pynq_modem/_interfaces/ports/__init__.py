"""The ways in that carry a host's bytes: a serial line, TCP, KISS, UDP and ahoi."""
