"""Every object that a user gets back: results, rotations, tests and selections."""
