"""What the client returns. None of it needs a server."""
