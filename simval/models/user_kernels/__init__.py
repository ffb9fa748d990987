"""The compiled side of a user's model: calling its function, and differentiating it."""
