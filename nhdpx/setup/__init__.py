"""What `doctor` reads and `setup` changes on this host: net-snmp's files, ours, and systemd's."""
