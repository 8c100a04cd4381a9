"""From Python's arguments to requests, and following those."""
