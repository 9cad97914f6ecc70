"""From a file or a frame to typed, encoded columns."""
