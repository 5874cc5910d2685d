"""Daily GNSS solutions: merged, screened and kept, in mm east, north and up."""
