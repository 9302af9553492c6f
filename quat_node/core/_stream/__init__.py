"""What all streams share: samples, checks, settings and reports."""
