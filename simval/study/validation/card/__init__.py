"""The trust card: what estimates say of the truth across a population, whatever made them."""
