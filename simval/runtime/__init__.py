"""The machine that a run is on: its cache, its cluster, and what the user sees of it.

Nothing here bears on a result, so no stamp of a kernel or a walk includes this folder.
"""
