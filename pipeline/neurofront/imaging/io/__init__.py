"""Opens image files, and handles arrays on voxel grids."""
