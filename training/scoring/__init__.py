"""How a trained model did: its metrics, figures and verdict."""
