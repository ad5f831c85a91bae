"""What Linux offers: sockets, netlink, timers, systemd and the log. It knows no protocol."""
