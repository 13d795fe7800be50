"""The numbers that kdist reports: true gains, the index, and bounds. All are computed in float64."""
