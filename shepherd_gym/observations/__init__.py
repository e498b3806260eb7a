"""What a dog senses."""
