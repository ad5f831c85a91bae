"""`nhdpx check`: reads a router's interfaces and links, and judges them as a monitoring plugin."""
