"""What a protocol can measure, and the protocol that measures it best."""
