"""The programmable logic as Python sees it: its registers, one driver, and the backends under that driver."""
