"""The commands on rasters: reading and checking a landscape, and the work of each command."""
