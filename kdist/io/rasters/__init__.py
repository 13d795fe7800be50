"""Rasters: GeoTIFF and ESRI ASCII grids. They are read in bands of rows, so no process holds a whole one."""
