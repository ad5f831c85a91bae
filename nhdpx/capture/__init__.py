"""Reading capture files. Only layers.py needs scapy. The daemon imports none of it."""
