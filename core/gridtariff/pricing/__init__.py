"""From operating points to bills: users, the method interface, and the books."""
