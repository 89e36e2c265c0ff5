"""What users see while things run: models as text, and progress."""
