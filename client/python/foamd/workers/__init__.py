"""Evaluating the user's function for a server."""
