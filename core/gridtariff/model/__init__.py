"""The data model: frozen classes that do no I/O."""
