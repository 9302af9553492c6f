"""The package's own attitude filter, on NumPy alone."""
