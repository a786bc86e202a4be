"""What `pynq-modem doctor` checks and times."""
