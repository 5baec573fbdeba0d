"""Focal mechanisms from P first motions, after Maki (1968)."""
