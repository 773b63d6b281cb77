"""What to do about a command: one prediction a cycle, and one decision from it."""
