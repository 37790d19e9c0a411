"""What a person touches and sees: keys and displays, and one-pin DACs."""
