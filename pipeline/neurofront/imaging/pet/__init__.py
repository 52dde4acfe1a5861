"""Turns PET scans into SUVR, and SUVR into concentration."""
