"""The pipeline: no I/O and no clock. Blocks go in; signals and events come out."""
