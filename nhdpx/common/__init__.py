"""What every layer may use. Nothing here knows a protocol."""
