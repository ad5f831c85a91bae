"""Everything that touches the host: sockets, netlink, the disk and systemd."""
