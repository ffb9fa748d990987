"""Where output goes: simval replaces only what simval wrote."""
