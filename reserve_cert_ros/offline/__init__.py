"""Work on logs: replay through the live nodes' own monitor and bridge, its report, the audit."""
