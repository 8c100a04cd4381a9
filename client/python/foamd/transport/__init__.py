"""The way to a server. It knows nothing of foams or functions."""
