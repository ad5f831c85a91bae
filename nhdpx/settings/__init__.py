"""Settings: defaults, overlaid by the file and the command line, overlaid by stored SETs."""
