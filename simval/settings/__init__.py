"""Every setting that a user can give. Nothing here imports a heavy library, so `--help` is instant."""
