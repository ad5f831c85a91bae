"""What LOADng needs of Linux. Nothing here is imported unless the file has [loadng]."""
