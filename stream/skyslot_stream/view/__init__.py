"""What the live page and the replay report show: one model and one front end."""
