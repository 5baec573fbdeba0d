"""Strain over years: re-zeroings, a new vault's drift, ground water, rates and anomalies."""
