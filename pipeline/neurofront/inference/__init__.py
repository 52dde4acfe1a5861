"""The statistical model of a person's scans. It takes arrays and gives arrays."""
