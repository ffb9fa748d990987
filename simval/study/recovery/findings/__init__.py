"""What a recovery study says in words."""
