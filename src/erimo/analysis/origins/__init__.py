"""Origins from outside, matched to what the station saw."""
