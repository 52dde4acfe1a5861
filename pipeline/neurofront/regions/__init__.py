"""Places atlases, and matches the names in users' tables to their regions."""
