"""The `reserve-cert` command, one verb a file."""
