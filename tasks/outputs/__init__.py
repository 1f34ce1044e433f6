"""Writers of tables, maps and pages."""
