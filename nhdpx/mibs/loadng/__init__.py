"""LOADNG-MIB."""
