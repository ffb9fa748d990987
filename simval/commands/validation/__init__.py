"""The commands that hold a model or a tool to the truth of many tissues."""
