"""The data folder: journal, miniSEED archive and event catalogue."""
