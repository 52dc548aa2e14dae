"""Reading bags and tables, and feeding their messages to the pairing."""
