"""The fabric as a front end: on a board, in simulated water, or beside a recording."""
