"""All that we know of net-snmp: its clients, its files, and what its daemons make of them."""
