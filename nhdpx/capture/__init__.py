"""Reading capture files. It needs scapy, so the daemon never imports it."""
