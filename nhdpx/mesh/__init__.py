"""One model of the mesh, its sources, and what follows from it.

A source (the local daemon, an SNMP agent) fills a View: one router's rows, by table. The tables are
declared in tables/. merge.py joins views into a Mesh of routers and links, and identity.py decides
which router is which. A fact that a source cannot give is None.
"""

JOBS, MAX_ROUTERS = 16, 1000
"""How many routers a poll asks at once, and in all, unless it is told otherwise."""
