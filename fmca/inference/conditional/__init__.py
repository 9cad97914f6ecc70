"""Taking z out of both sides."""
