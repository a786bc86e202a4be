"""When this modem may send, and how many bytes. The layers above give a `Request` to the `Medium`."""
