"""The margin of the user's own controller, estimated from a log. It is no certificate."""
