"""What `pynq-modem serve` runs: settings, the served modem, its log and the simulated far end."""
