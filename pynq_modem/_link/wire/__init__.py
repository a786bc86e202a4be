"""From frames to a packet and back, under the fleet key if there is one. `Wire` is the way in."""
