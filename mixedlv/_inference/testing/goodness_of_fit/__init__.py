"""How well one model fits: its indices, and what they are measured against."""
