"""Small things that every part may use: wording, optional imports and safe writing."""
