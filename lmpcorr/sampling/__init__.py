"""What the fix styles are made of."""
