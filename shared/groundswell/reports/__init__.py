"""What users read from the store: status, datasets and exports."""
