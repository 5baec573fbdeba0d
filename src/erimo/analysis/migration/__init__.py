"""Whether, whither and how fast the epicentres of a sequence move."""
