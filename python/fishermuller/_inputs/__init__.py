"""What users hand over, checked and read."""
