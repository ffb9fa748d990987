"""Solutions of the Bloch-Torrey equation in a reflecting cylinder and sphere."""
