"""The risk study: losses of separation against delay, for several sets of margins."""
