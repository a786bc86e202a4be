"""What qpsk-20k and scfde share: the packet's lead-in and the turbo receiver."""
