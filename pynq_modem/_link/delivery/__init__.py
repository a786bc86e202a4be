"""Messages that arrive whole, once and in order. `Outbox` sends them, and `Inbox` receives them."""
