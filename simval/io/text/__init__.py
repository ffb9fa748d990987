"""Users' text files: decoding, tables and TOML."""
