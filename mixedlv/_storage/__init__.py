"""Saving and loading through a versioned plain state."""
