"""The MANET packet format (RFC 5444, RFC 8245) and its time codes (RFC 5497). Knows no protocol."""
