"""Reading what users saved: text, tables, and the interface of network readers."""
