"""One recording, replayed under several policies."""
