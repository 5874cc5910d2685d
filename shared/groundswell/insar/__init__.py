"""From pairs to a time series of line-of-sight motion, in mm toward the satellite."""
