"""What the File menu does: opening, projects, bench profiles and exports."""
