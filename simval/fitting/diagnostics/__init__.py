"""How far a fit can be trusted: its errors, its stability and the scatter of its axes."""
