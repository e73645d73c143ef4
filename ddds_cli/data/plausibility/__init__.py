"""What can be read, but can hardly be meant."""
