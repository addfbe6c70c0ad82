"""Linear models: their matrices, and how they are solved, verified and explained."""
