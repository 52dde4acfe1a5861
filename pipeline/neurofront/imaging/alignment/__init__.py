"""Brings a scan on to the anatomy, and checks that it lies there."""
