"""Pictures of maps and substrates, for any page."""
