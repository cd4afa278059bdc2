"""Users' files: hop histograms, torsion scans and current traces."""
