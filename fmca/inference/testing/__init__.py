"""The tests of independence, and the screen."""
