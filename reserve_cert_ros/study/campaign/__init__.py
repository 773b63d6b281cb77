"""A seeded random search for a wrong bound, a stall, a harmful guard or a memory fault."""
