"""One package for each scheme, with its keys, transmitter and receiver. Each imports only what a plug-in can."""
