"""Users' input, validated once into immutable arrays."""
