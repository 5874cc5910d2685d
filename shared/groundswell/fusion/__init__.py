"""GNSS and InSAR together: east, north and up in every pixel, with sigmas (Corsa et al. 2022)."""
