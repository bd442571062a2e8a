"""What differs between two models, in meaning."""
