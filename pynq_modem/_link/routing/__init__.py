"""The next hop towards each modem, and the word that a relayed message has arrived."""
