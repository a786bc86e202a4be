"""What `pynq-modem serve` runs: its settings, the served modem and its log, REST and the console."""
