"""What a replayed drive shows: events, mismatch, advice and the summary. Nothing renders."""
