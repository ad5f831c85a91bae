# Does what generator.yml cannot ask of the generator.

1c\
# For snmp_exporter 0.23 and later. Made from generator.yml. docs/fleet.md says how to use it.

# The generator names labels after MIB objects. The alert rules use the names of snmp.yml.
s/ nhdpIfIndex$/ if_index/
s/ nhdpxNbrAddr$/ link_index/
s/ nhdpIfName$/ interface/
s/ nhdpxNbrIfName$/ interface/
s/ nhdpxNbrAddrText$/ neighbor/

# Each walk reads 22 values past its end. So one walk of a short table costs less than one a column.
s/^\( *- [0-9.]*\(213\.1\.3\.1\|9999\.1\.1\.2\)\.1\)\.1$/\1/
/^ *- [0-9.]*\(213\.1\.3\.1\|9999\.1\.1\.2\)\.1\.[2-7]$/d

# Walk nhdpxNbrAddrText and nhdpxNbrIfName last. A row that appears during a scrape then has its
# labels by the time they are read, and a row whose link goes stays in the table.
/^ *- [0-9.]*\.1\.7\.1\.[34]$/ {
    H
    d
}
/^ *get:$/ {
    H
    x
    s/^\n//
}
