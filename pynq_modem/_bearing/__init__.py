"""The direction of a packet, from a small array of hydrophones.

array      where the hydrophones are, and which directions they can tell apart
attitude   how the boat lies, which turns the array's axes into east, north and down
response   each hydrophone's echoes, found by making the decoded packet again
direction  the direction in which their first arrivals agree
finder     joins these for the receiver
"""
