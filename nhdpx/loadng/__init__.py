"""LOADng (draft-clausen-lln-loadng-15), free of I/O. Section numbers are the draft's.

Addresses here are bare IP addresses of 4 or 16 octets. Only networks carry a prefix length.
"""
