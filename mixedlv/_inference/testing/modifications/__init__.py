"""What a stated model would gain from one more parameter."""
