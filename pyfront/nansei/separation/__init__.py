"""Source, path and site spectra, and the soil under a station (Kawase & Matsuo 2004)."""
